from benchmarks.launches import work_of

PROGRAM = """
%fused (x: f32[]) -> f32[] {
  %a = f32[] add(%x, %x)
  ROOT %b = f32[] add(%a, %a)
}

%one (x: f32[]) -> f32[] {
  %x = f32[] parameter(0)
  ROOT %kernel = f32[] fusion(%x), kind=kLoop, calls=%fused
}

%two (x: f32[]) -> f32[] {
  %c = f32[] copy(%x)
  ROOT %d = (f32[4]{0}, s8[8]{0}) custom-call(%c), custom_call_target="gemm"
}

%step (x: f32[]) -> f32[] {
  %search = f32[] while(%x), condition=%one, body=%two
  ROOT %choice = f32[] conditional(%p, %x, %x), branch_computations={%one, %two}
}

ENTRY %main (x: f32[]) -> f32[] {
  %steps = f32[] while(%x), condition=%one, body=%step, backend_config={"known_trip_count":{"n":"10"}}
  ROOT %last = f32[] call(%steps), to_apply=%one
}
"""


def test_loops_branches_and_calls_are_counted_as_a_gpu_runs_them():
    launches, waits = work_of(PROGRAM)
    assert (launches.total(), waits) == (10 * (2 + 2 + 2) + 1, 10 * (2 + 1))
