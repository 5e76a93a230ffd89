// Cubic interpolation at positions that are on the device. In the table a piece is four knots, four
// factors and four indices. `compute/cpu/scattered.rs` is its twin.
#include "list"

struct Taps {
    indices: vec4<u32>,
    weights: vec4<real>,
}

fn four(entry: u32) -> vec4<real> {
    return vec4<real>(read_table(entry), read_table(entry + 1u), read_table(entry + 2u), read_table(entry + 3u));
}

#for axis in axes
fn taps{{ loop.index0 }}(position: real) -> Taps {
#if axis.uniform
    let cells: real = (position - read_table({{ axis.table + 1 }}u)) * {{ axis.per_cell }};
    let piece: u32 = min(u32(max(cells, real(0.0))), {{ axis.pieces - 1 }}u);
#else
    var piece: u32 = 0u;
    for (var end: u32 = {{ axis.pieces }}u; end - piece > 1u;) {
        let middle: u32 = (piece + end) / 2u;
        if read_table({{ axis.table + 1 }}u + 12u * middle) <= position {
            piece = middle;
        } else {
            end = middle;
        }
    }
#endif
    let entry: u32 = {{ axis.table }}u + 12u * piece;
    let away: vec4<real> = (position - four(entry)) * {{ axis.per_cell }};
    return Taps(vec4<u32>(four(entry + 8u)), four(entry + 4u) * away.yzwx * away.zwxy * away.wxyz);
}

#endfor
@compute @workgroup_size({{ workgroup | join(", ") }})
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    let item: u32 = item_of(id);
    if item >= ITEMS {
        return;
    }
#for axis in axes
    let {{ "xyz"[loop.index0] }}: Taps = taps{{ loop.index0 }}(read_{{ axis.positions }}(item));
#endfor
#set solid = axes | length == 3
    var columns: vec4<real> = vec4<real>();
    var at: vec4<u32>;
#for row in range(16 if solid else 4)
    at = x.indices + ({{ from.origin }}u + y.indices[{{ row % 4 }}] * {{ from.stride[1] }}u{{ " + z.indices[" ~ row // 4 ~ "] * " ~ from.stride[2] ~ "u" if solid else "" }});
    columns += y.weights[{{ row % 4 }}]{{ " * z.weights[" ~ row // 4 ~ "]" if solid else "" }} * vec4<real>(read_{{ input }}(at.x), read_{{ input }}(at.y), read_{{ input }}(at.z), read_{{ input }}(at.w));
#endfor
    {{ output }}[item] = dot(columns, x.weights);
}
