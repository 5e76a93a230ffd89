// One pass of an FFT through global memory, without barriers: for lines too long for a workgroup,
// and for software adapters. The last dispatch turns the result into the wanted transform.
#include "fft"
#from "fft" import butterfly_of

// Neighbouring invocations take neighbours in memory.
fn scratch_index(pair: vec2<u32>, element: u32) -> u32 {
    return pair.y * PAIRS * ROWS + {{ "pair.x * ROWS + element" if axis == 0 else "element * PAIRS + pair.x" }};
}

#if not pass or pass.span > 1
fn load_scratch(pair: vec2<u32>, element: u32) -> Pair {
    return before[scratch_index(pair, element)];
}
#endif

@compute @workgroup_size({{ workgroup | join(", ") }})
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    let pair: vec2<u32> = id.{{ "yz" if axis == 0 else "xz" }};
    let j: u32 = id.{{ "x" if axis == 0 else "y" }};
    if pair.x >= PAIRS || pair.y >= LINES.y || j >= {{ per_line }}u {
        return;
    }
#if pass
    let result: array<Pair, {{ pass.radix }}> = {{ butterfly_of(pass, "j", "first_input" if pass.span == 1 else "load_scratch", "pair") }};
    let first: u32 = destination(j, {{ pass.radix }}u, {{ pass.span }}u);
#for r in range(pass.radix)
    after[scratch_index(pair, first + {{ r * pass.span }}u)] = result[{{ r }}];
#endfor
#else
    store_{{ "points" if inverse else "coefficients" }}(pair, j, load_scratch(pair, j), load_scratch(pair, mirror_of(j)));
#endif
}
