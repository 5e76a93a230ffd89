// Interpolates one field to the points of another, and for a picture turns the values into colours.
// Per axis and position the table holds pairs of an index and a weight.
#include "layout"

#for taps in axes
fn tap{{ loop.index0 }}(place: vec3<u32>, k: u32) -> vec2<real> {
    let entry: u32 = {{ taps.table }}u + 2u * (place[{{ taps.indexed_by }}] * {{ taps.width }}u + k);
    return vec2<real>(read_table(entry), read_table(entry + 1u));
}

#endfor
@compute @workgroup_size({{ workgroup | join(", ") }})
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    if any(id >= EXTENT) {
        return;
    }
#for i in range(axes[0].width)
    let x{{ i }}: vec2<real> = tap0(id, {{ i }}u);
#endfor
    var value: real = 0.0;
    for (var k: u32 = 0u; k < {{ axes[2].width }}u; k++) {
        let z: vec2<real> = tap2(id, k);
        for (var j: u32 = 0u; j < {{ axes[1].width }}u; j++) {
            let y: vec2<real> = tap1(id, j);
            let row: u32 = {{ from.origin }}u + u32(y.x) * {{ from.stride[1] }}u + u32(z.x) * {{ from.stride[2] }}u;
            var sum: real = 0.0;
#for i in range(axes[0].width)
            sum += x{{ i }}.y * read_{{ input }}(row + u32(x{{ i }}.x));
#endfor
            value += y.y * z.y * sum;
        }
    }
#if palette
    let share: real = (value - {{ palette.low }}) / ({{ palette.high }} - {{ palette.low }});
    let shade: u32 = u32(clamp(share, real(0.0), real(1.0)) * real({{ palette.count }}));
    value = read_table({{ palette.table }}u + min(shade, {{ palette.count - 1 }}u));
#endif
    let index: u32 = index_of(START + id);
    {{ output }}[index] = value{{ " + read_" ~ output ~ "(index)" if accumulate else "" }};
}
