// One pass of an FFT through global memory, without barriers: for lines too long for a workgroup,
// and for software adapters. The last pass also turns the result into the wanted transform.
#include "fft"
#from "fft" import butterfly_of

// Neighbouring invocations take neighbours in memory.
fn scratch_index(pair: vec2<u32>, element: u32) -> u32 {
    return pair.y * PAIRS * ROWS + {{ "pair.x * ROWS + element" if axis == 0 else "element * PAIRS + pair.x" }};
}

#if pass.span > 1
fn load_scratch(pair: vec2<u32>, element: u32) -> Pair {
    return read_before(scratch_index(pair, element));
}
#endif

@compute @workgroup_size({{ workgroup | join(", ") }})
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    let pair: vec2<u32> = id.{{ "yz" if axis == 0 else "xz" }};
    let j: u32 = id.{{ "x" if axis == 0 else "y" }};
    if pair.x >= PAIRS || pair.y >= LINES.y || j >= {{ per_line }}u {
        return;
    }
#set load = "first_input" if pass.span == 1 else "load_scratch"
    let result: array<Pair, {{ pass.radix }}> = {{ butterfly_of(pass, "j", load, "pair") }};
#if pass.span * pass.radix < extent[axis]
    let first: u32 = destination(j, {{ pass.radix }}u, {{ pass.span }}u);
#for r in range(pass.radix)
    after[scratch_index(pair, first + {{ r * pass.span }}u)] = result[{{ r }}];
#endfor
#else
    // The mirrors of this butterfly's modes are those of one other, in reverse; or, for j = 0, its own.
    let twin: u32 = wrapped({{ pass.span }}u - j, {{ pass.span }}u);
    let mirrors: array<Pair, {{ pass.radix }}> = {{ butterfly_of(pass, "twin", load, "pair") }};
#for r in range(pass.radix)
    store_{{ "points" if inverse else "coefficients" }}(pair, j + {{ r * pass.span }}u, result[{{ r }}], select(mirrors[{{ pass.radix - 1 - r }}], mirrors[{{ (pass.radix - r) % pass.radix }}], j == 0u));
#endfor
#endif
}
