// The elimination of `tridiagonal_segments.wgsl` for lines of any length. What the segments hand on is found by
// recursive doubling, which is cyclic reduction for a recurrence.
#from "long_lines" import locate, each_row, kept, keep
#include "modes"
#include "fraction"

var<workgroup> shown: array<vec4<real>, {{ workgroup[0] }}>;

// The map (gain, value) that does `earlier` and then `later`.
fn chained(earlier: vec4<real>, later: vec4<real>) -> vec4<real> {
    return vec4<real>(later.x * earlier.x, later.x * earlier.y + later.y, 0.0, 0.0);
}

fn composed(earlier: vec4<real>, later: vec4<real>) -> vec4<real> {
    let both: vec4<real> = later.xxzz * earlier.xyxy + later.yyww * earlier.zwzw;
    return both / (both.z + both.w);
}

{#- Sets `name` to the joint map of all the segments before this one, in the `direction` along the line. #}
#macro hand_on(name, join, nothing, direction)
    {
        let place: u32 = {{ "own" if direction == "-" else "SEGMENTS - 1u - own" }};
        for (var reach: u32 = 1u; reach < 2u * SEGMENTS; reach *= 2u) {
            workgroupBarrier();
            shown[thread] = {{ name }};
            workgroupBarrier();
            if reach == SEGMENTS {
                {{ name }} = select({{ nothing }}, shown[thread {{ direction }} min(place, 1u) * NEXT], place > 0u);
            } else if place >= reach {
                {{ name }} = {{ join }}(shown[thread {{ direction }} reach * NEXT], {{ name }});
            }
        }
    }
#endmacro

@compute @workgroup_size({{ workgroup[0] }})
fn main(@builtin(local_invocation_index) thread: u32, @builtin(workgroup_id) group: vec3<u32>) {
{{ locate(cut) }}
{{ keep(cut, ["values", "inverses"]) }}
    const UNCHANGED: vec4<real> = vec4<real>(1.0, 0.0, 0.0, 1.0);
    let shift: real = line_eigenvalue(line);

    var fraction = Fraction(UNCHANGED.xy, UNCHANGED.zw);
{{ each_row(cut, false) }}
        fraction = one_row_on(fraction, read_couplings(row), shift);
    } }
    var shares: vec4<real> = vec4<real>(fraction.top, fraction.bottom);
{{ hand_on("shares", "composed", "UNCHANGED", "-") }}

    var share: real = shares.y / shares.w;
    var upward: vec4<real> = UNCHANGED;
{{ each_row(cut, false) }}
        let coupling: vec2<real> = read_couplings(row);
        let excess: real = share * coupling.x - shift;
        let inverse: real = select(real(1.0) / (excess + coupling.y), real(0.0), excess + coupling.y == real(0.0));
        share = excess * inverse;
        {{ kept(cut, "inverses", "pivots") }} = inverse;
#if cut.is_held
        values[k] = {{ field }}[index];
#endif
        upward = chained(upward, vec4<real>(coupling.x, -{{ kept(cut, "values", field) }}, 0.0, 0.0) * inverse);
    } }
{{ hand_on("upward", "chained", "UNCHANGED", "-") }}

    var value: real = upward.y;
    var downward: vec4<real> = UNCHANGED;
{{ each_row(cut, false) }}
        let coupling: vec2<real> = read_couplings(row);
        let inverse: real = {{ kept(cut, "inverses", "pivots") }};
        value = (value * coupling.x - {{ kept(cut, "values", field) }}) * inverse;
        {{ kept(cut, "values", field) }} = value;
        downward = chained(vec4<real>(coupling.y * inverse, value, 0.0, 0.0), downward);
    } }
{{ hand_on("downward", "chained", "UNCHANGED", "+") }}

    value = downward.y;
{{ each_row(cut, true) }}
        value = {{ kept(cut, "values", field) }} + read_couplings(row).y * {{ kept(cut, "inverses", "pivots") }} * value;
        {{ field }}[index] = value;
    } }
}
