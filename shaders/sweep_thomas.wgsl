// Line operators by Thomas's algorithm, one invocation per line, with factors from the host.
// On a periodic line the corner values of Woodbury's correction are summed on the way up, so two
// passes suffice.
#include "sweep"

#macro coefficient(slot)
c{{ slot // 4 }}[{{ slot % 4 }}]{% endmacro %}

#macro load_coefficients(first, end)
#for k in range(first, end)
        let c{{ k }}: vec4<real> = table[row * {{ row_vectors }}u + {{ k }}u];
#endfor
#endmacro

@compute @workgroup_size({{ workgroup | join(", ") }})
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    if any(id.xy >= LINES) {
        return;
    }
    let base: u32 = line_base(id.xy);
#for term in terms
#set t = loop.index0
#for k in range(term.lower | length)
    var below{{ t }}_{{ k }}: real = 0.0;
    var above{{ t }}_{{ k }}: real = 0.0;
#endfor
#for k in range(term.forecast | length)
    var corner{{ t }}_{{ k }}: real = 0.0;
#endfor
#endfor
#for k in range(width)
    var window{{ k }}: vec2<real> = operands(base + tap_position(0u, {{ k }}) * ALONG);
#endfor

    for (var row: u32 = 0u; row < ROWS; row++) {
        let index: u32 = base + (FIRST + row) * ALONG;
{{ load_coefficients(0, forward_vectors) }}
#for term in terms
#set t = loop.index0
        var forward{{ t }}: real = 0.0;
#for slot in term.weights
        forward{{ t }} += {{ coefficient(slot) }} * operand{{ t }}(window{{ loop.index0 }});
#endfor
#for slot in term.lower | reverse
        forward{{ t }} -= {{ coefficient(slot) }} * below{{ t }}_{{ loop.revindex0 }};
        below{{ t }}_{{ loop.revindex0 }} = {{ "forward" ~ t if loop.last else "below" ~ t ~ "_" ~ (loop.revindex0 - 1) }};
#endfor
#for slot in term.forecast
        corner{{ t }}_{{ loop.index0 }} += {{ coefficient(slot) }} * forward{{ t }};
#endfor
        scratch{{ t }}[index] = forward{{ t }};
#endfor
        // The window slides with the row, but for near the ends of a bounded line.
        let next: u32 = tap_position(row + 1u, {{ width - 1 }});
        if next != tap_position(row, {{ width - 1 }}) {
#for k in range(width - 1)
            window{{ k }} = window{{ k + 1 }};
#endfor
            window{{ width - 1 }} = operands(base + next * ALONG);
        }
    }

    for (var done: u32 = 0u; done < ROWS; done++) {
        let row: u32 = ROWS - 1u - done;
        let index: u32 = base + (FIRST + row) * ALONG;
{{ load_coefficients(forward_vectors, row_vectors) }}
        let carrier: real = operands(index).y;
        var sum: real = 0.0;
#for term in terms
#set t = loop.index0
        var value{{ t }}: real = scratch{{ t }}[index];
#for slot in term.upper | reverse
        value{{ t }} -= {{ coefficient(slot) }} * above{{ t }}_{{ loop.revindex0 }};
        above{{ t }}_{{ loop.revindex0 }} = {{ "value" ~ t if loop.last else "above" ~ t ~ "_" ~ (loop.revindex0 - 1) }};
#endfor
#for slot in term.correction
        value{{ t }} -= {{ coefficient(slot) }} * corner{{ t }}_{{ loop.index0 }};
#endfor
        sum += factor{{ t }}(carrier) * value{{ t }};
#endfor
        store(index, sum);
    }
}
