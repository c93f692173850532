"""The paper's equations, written out in float64 NumPy with no thought for speed."""

import numpy as np

import jaxucb


def observations(trial, scenario, step, size):
    """H, the diagonal of V, and z, from one trial's recorded readings."""
    cells, values = trial["sensed_cell"].values[step], trial["reading"].values[step].astype(float)
    used = cells >= 0
    h = np.zeros((used.sum(), size))
    h[np.arange(used.sum()), cells[used]] = 1
    return h, np.broadcast_to(np.array(scenario.noise_variances)[:, None], cells.shape)[used], values[used]


def kalman_step(mean, covariance, a, information, evidence):
    """`Kalman`, with (Sigma^-1 + Y)^-1 written as (I + Sigma Y)^-1 Sigma since Sigma may be singular."""
    posterior = np.linalg.solve(np.eye(len(mean)) + covariance @ information, covariance)
    return a @ (mean + posterior @ (evidence - information @ mean)), a @ (a @ posterior).T


def new_information(h, v, z):
    return h.T @ (h / v[:, None]), h.T @ (z / v)


def kalman(trial, scenario, prior=None, transition=None, mean=None, noise=None):
    """Means and standard deviations before each step's readings, shaped (step, state)."""
    covariance = unread = jaxucb.prior_covariance(scenario) if prior is None else prior
    mean, means, stds = np.zeros(len(covariance)) if mean is None else mean, [], []
    noise = scenario.modelled_process_noise * np.eye(len(mean)) if noise is None else noise
    kept = scenario.filter.forgetting
    for step in range(trial.sizes["step"]):
        means.append(mean)
        stds.append(np.sqrt(np.diag(covariance).clip(0)))
        a = jaxucb.transition_matrix(scenario, step)
        a = transition(a) if transition else a
        pair = new_information(*observations(trial, scenario, step, len(mean)))
        mean, covariance = kalman_step(mean, covariance, a, *pair)
        covariance = covariance + noise
        if kept < 1:
            unread = a @ (a @ unread).T + noise
            covariance = kept * covariance + (1 - kept) * unread
    return np.array(means), np.array(stds)


def lemma_2(trial, scenario, step):
    """`Kalman_recursion` at one step, in coordinates where the prior is the identity."""
    values, vectors = np.linalg.eigh(jaxucb.prior_covariance(scenario))
    propagated = (vectors * np.sqrt(values.clip(0)))[:, values > 1e-13 * values.max()]
    upsilon, evidence = np.eye(propagated.shape[1]), 0
    for t in range(step):
        h, v, z = observations(trial, scenario, t, len(propagated))
        seen = propagated[h.argmax(axis=1)]
        upsilon, evidence = upsilon + seen.T @ (seen / v[:, None]), evidence + seen.T @ (z / v)
        propagated = jaxucb.transition_matrix(scenario, t) @ propagated
    spread = np.linalg.solve(upsilon, propagated.T).T
    return spread @ evidence, np.sqrt((spread * propagated).sum(axis=1))


def assert_matches(trial, scenario, tolerance, **options):
    means, stds = kalman(trial, scenario, **options)
    cells = trial.sizes["cell"]
    np.testing.assert_allclose(trial["mean"], means[:, :cells], rtol=0, atol=tolerance)
    np.testing.assert_allclose(trial["std"], stds[:, :cells], rtol=0, atol=tolerance)
    return means
