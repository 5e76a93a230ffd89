// Line operators by Thomas's algorithm, one invocation per line, with factors from the host.
// On a periodic line the corner values of Woodbury's correction are summed on the way up, so two
// passes suffice. They are two dispatches where the second is to read the first through a mirror.
#include "sweep"

#macro load_coefficients(first, end)
#for k in range(first, end)
        let c{{ k }}: vec4<real> = read_table(row * {{ row_vectors }}u + {{ k }}u);
#endfor
#endmacro

#if damping and descends
#set taps = damping.difference | length
#set nearby = damping.spread | length
// On the way down, the damping works {{ damping.reach }} rows ahead: its row, that row's taps, and the roughness so far.
struct Lookout {
    row: i32,
#for k in range(taps)
    q{{ k }}: real,
#endfor
#for k in range(nearby)
    r{{ k }}: real,
#endfor
}

fn row_on_line(row: i32) -> u32 {
    return {{ "u32(row + i32(ROWS)) % ROWS" if periodic else "u32(clamp(row, 0, i32(ROWS) - 1))" }};
}

fn lowered(before: Lookout, base: u32) -> Lookout {
    var after: Lookout = before;
    after.row -= 1;
    let row: u32 = row_on_line(after.row);
    let next: u32 = difference_position(row, 0);
    if {{ "true" if periodic else "next != difference_position(row_on_line(before.row), 0)" }} {
        after.q0 = read_{{ input }}(base + next * ALONG);
#for k in range(1, taps)
        after.q{{ k }} = before.q{{ k - 1 }};
#endfor
    }
    after.r0 = roughness(row, carrier_at(base + (FIRST + row) * ALONG){% for k in range(taps) %}, after.q{{ k }}{% endfor %});
#for k in range(1, nearby)
    after.r{{ k }} = before.r{{ k - 1 }};
#endfor
    return after;
}

// As it is just before the last row.
fn first_lookout(base: u32) -> Lookout {
    var lookout: Lookout;
    lookout.row = i32(ROWS) + {{ damping.reach }};
#for k in range(taps)
    lookout.q{{ k }} = read_{{ input }}(base + difference_position(row_on_line(lookout.row), {{ k }}) * ALONG);
#endfor
    for (var turn: u32 = 1u; turn < {{ nearby }}u; turn++) {
        lookout = lowered(lookout, base);
    }
    return lookout;
}

#endif
// Between the passes, {{ group }} neighbouring lines are stored together, row by row.
fn kept_index(line: u32, row: u32) -> u32 {
    return (line / {{ group }}u * ROWS + row) * {{ group }}u + line % {{ group }}u;
}

@compute @workgroup_size({{ workgroup | join(", ") }})
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    if any(id.xy >= LINES) {
        return;
    }
    load_levels();
    let base: u32 = line_base(id.xy);
    let line: u32 = id.y * LINES.x + id.x;
#for term in terms
#set t = loop.index0
#for k in range(term.lower | length)
    var below{{ t }}_{{ k }}: real = 0.0;
    var above{{ t }}_{{ k }}: real = 0.0;
#endfor
#for k in range(term.forecast | length)
    var corner{{ t }}_{{ k }}: real = {{ "0.0" if ascends else "corners[line * " ~ (corners * terms | length) ~ "u + " ~ (corners * t + k) ~ "u]" }};
#endfor
#endfor
#if ascends
#for k in range(width)
    var window{{ k }}: vec2<real> = operands(base + tap_position(0u, {{ k }}) * ALONG);
#endfor

    for (var row: u32 = 0u; row < ROWS; row++) {
{{ load_coefficients(0, forward_vectors) }}
#for term in terms
#set t = loop.index0
        var forward{{ t }}: real = 0.0;
#for coefficient in term.weights
        forward{{ t }} += {{ coefficient }} * operand{{ t }}(window{{ loop.index0 }});
#endfor
#for first in sums
#if first is not none and term.lower
        // What the rest of a cut line adds to this row.
        if row == {{ "0u" if loop.first else "ROWS - 1u" }} {
            forward{{ t }} += read_{{ output }}(base + {{ first + t }}u * ALONG);
        }
#endif
#endfor
        forward{{ t }} *= {{ term.over_pivot[0] }};
#for coefficient in term.lower | reverse
        forward{{ t }} -= {{ coefficient }} * below{{ t }}_{{ loop.revindex0 }};
        below{{ t }}_{{ loop.revindex0 }} = {{ "forward" ~ t if loop.last else "below" ~ t ~ "_" ~ (loop.revindex0 - 1) }};
#endfor
#for coefficient in term.forecast
        corner{{ t }}_{{ loop.index0 }} += {{ coefficient }} * forward{{ t }};
#endfor
#if not packed
        scratch{{ t }}[kept_index(line, row)] = forward{{ t }};
#endif
#endfor
#if packed
        scratch0[kept_index(line, row)] = vec4<real>({% for t in range(4) %}{{ "forward" ~ t if t < terms | length else "0.0" }}, {% endfor %});
#endif
        // The window slides with the row, but for near the ends of a bounded line.
        let next: u32 = tap_position(row + 1u, {{ width - 1 }});
        if next != tap_position(row, {{ width - 1 }}) {
#for k in range(width - 1)
            window{{ k }} = window{{ k + 1 }};
#endfor
            window{{ width - 1 }} = operands(base + next * ALONG);
        }
    }
#endif

#if not descends
#for term in terms
#set t = loop.index0
#for k in range(term.forecast | length)
    corners[line * {{ corners * terms | length }}u + {{ corners * t + k }}u] = corner{{ t }}_{{ k }};
#endfor
#endfor
#else
#if damping
    var lookout: Lookout = first_lookout(base);
#endif
    for (var done: u32 = 0u; done < ROWS; done++) {
        let row: u32 = ROWS - 1u - done;
        let index: u32 = base + (FIRST + row) * ALONG;
{{ load_coefficients(forward_vectors, row_vectors) }}
        let carrier: real = carrier_at(index);
#if packed
        let kept: vec4<real> = read_scratch0(kept_index(line, row));
#endif
#if damping
        lookout = lowered(lookout, base);
        var sum: real = spread(row{% for weight in damping.spread %}, lookout.r{{ loop.index0 }}{% endfor %});
#else
        var sum: real = 0.0;
#endif
#for term in terms
#set t = loop.index0
        var value{{ t }}: real = {{ "kept[" ~ t ~ "]" if packed else "read_scratch" ~ t ~ "(kept_index(line, row))" }};
#for coefficient in term.upper | reverse
        value{{ t }} -= {{ coefficient }} * above{{ t }}_{{ loop.revindex0 }};
        above{{ t }}_{{ loop.revindex0 }} = {{ "value" ~ t if loop.last else "above" ~ t ~ "_" ~ (loop.revindex0 - 1) }};
#endfor
#for coefficient in term.correction
        value{{ t }} -= {{ coefficient }} * corner{{ t }}_{{ loop.index0 }};
#endfor
        sum += factor{{ t }}(carrier) * value{{ t }};
#endfor
        store(index, sum);
    }
#endif
}
