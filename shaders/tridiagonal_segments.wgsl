// The elimination of `tridiagonal.wgsl`, with a segment of a line in the registers of each invocation. Each of its
// three recurrences is composed over the segment, shown, and then begun again from what the others hand on.
#include "modes"
#include "fraction"
#from "segments" import locate, shown, load, deal_out, is_kept, position_in
#set length = tiling.length

var<workgroup> tile: array<real, {{ tiling.memory }}>;

@compute @workgroup_size({{ workgroup[0] }})
fn main(@builtin(local_invocation_index) thread: u32, @builtin(workgroup_id) group: vec3<u32>) {
{{ locate(tiling) }}
{{ load(tiling, ["y"], [field], [0, length], none, rows) }}
    let shift: real = line_eigenvalue(vec2<u32>(across, group.y));
    let first: u32 = own * {{ length }}u;

    var fraction = Fraction(vec2<real>(1.0, 0.0), vec2<real>(0.0, 1.0));
    for (var row: u32 = first; row < first + {{ length }}u; row++) {
        fraction = one_row_on(fraction, read_couplings(row), shift);
    }
#for part in ["top.x", "top.y", "bottom.x", "bottom.y"]
    {{ shown(loop.index0, "own") }} = fraction.{{ part }};
#endfor
    workgroupBarrier();
    var share: real = 0.0;
    for (var other: u32 = 0u; other < own; other++) {
        share = ({{ shown(0, "other") }} * share + {{ shown(1, "other") }}) / ({{ shown(2, "other") }} * share + {{ shown(3, "other") }});
    }

    var inverse: array<real, {{ length }}>;
    var value: real = 0.0;
    var gain: real = 1.0;
#for row in range(length)
    {
        let coupling: vec2<real> = read_couplings(first + {{ row }}u);
        let excess: real = share * coupling.x - shift;
        inverse[{{ row }}] = select(real(1.0) / (excess + coupling.y), real(0.0), excess + coupling.y == real(0.0));
        share = excess * inverse[{{ row }}];
        value = (value * coupling.x - y[{{ row }}]) * inverse[{{ row }}];
        gain *= coupling.x * inverse[{{ row }}];
    }
#endfor
    {{ shown(4, "own") }} = value;
    {{ shown(5, "own") }} = gain;
    workgroupBarrier();
    value = 0.0;
    for (var other: u32 = 0u; other < own; other++) {
        value = {{ shown(4, "other") }} + {{ shown(5, "other") }} * value;
    }
#for row in range(length)
    value = (value * read_couplings(first + {{ row }}u).x - y[{{ row }}]) * inverse[{{ row }}];
    y[{{ row }}] = value;
    inverse[{{ row }}] *= read_couplings(first + {{ row }}u).y;
#endfor

    // From here on, `inverse` holds the ratio by which a row follows the one above.
    value = 0.0;
    gain = 1.0;
#for row in range(length) | reverse
    value = y[{{ row }}] + inverse[{{ row }}] * value;
    gain *= inverse[{{ row }}];
#endfor
    {{ shown(0, "own") }} = value;
    {{ shown(1, "own") }} = gain;
    workgroupBarrier();
    value = 0.0;
    for (var other: u32 = SEGMENTS - 1u; other > own; other--) {
        value = {{ shown(0, "other") }} + {{ shown(1, "other") }} * value;
    }
#for row in range(length) | reverse
    value = y[{{ row }}] + inverse[{{ row }}] * value;
    y[{{ row }}] = value;
#endfor

{{ deal_out(tiling, ["y"]) }}
#for turn in range(length)
    if exists && {{ is_kept(tiling, turn, rows) }} {
        {{ field }}[base + {{ position_in(tiling, turn, rows) }} * ALONG] = y[{{ turn }}];
    }
#endfor
}
