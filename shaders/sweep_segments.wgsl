// Line operators, with a short segment of a line in the registers of each invocation. It solves for the response
// to its own right side and shows the ends of that. After one barrier it adds what arrives from the other segments.
#include "layout"
#from "segments" import locate, shown, load, deal_out, is_kept, position_in
{% macro total(terms) %}{{ terms | join(" + ") or "real(0.0)" }}{% endmacro %}
{#- What the solution of a term is multiplied by, at a place in the window. -#}
{% macro factor(term, carrier, at) %}{{ term.scale }}
{%- if term.coupling == "Advective" %} * {{ carrier }}[{{ at }}]
{%- elif term.coupling == "Positive" %} * max({{ carrier }}[{{ at }}], real(0.0))
{%- elif term.coupling == "Negative" %} * min({{ carrier }}[{{ at }}], real(0.0))
{%- endif %}{% endmacro %}

#macro damp(sum, damping, carrier)
    {
        var roughness: array<real, {{ damping.roughness | length }}>;
#for row in damping.roughness
#set speed = "max(abs(" ~ carrier ~ "[" ~ row.place ~ "]) - " ~ row.onset ~ ", real(0.0))"
#if row.limit
        roughness[{{ loop.index0 }}] = min({{ speed }}, abs({{ total(row.limit) }}) + {{ row.headroom }}) * ({{ total(row.difference) }});
#else
        roughness[{{ loop.index0 }}] = {{ speed }} * ({{ total(row.difference) }});
#endif
#endfor
#for terms in damping.spread
        {{ sum }}[{{ loop.index0 }}] = {{ total(terms) }};
#endfor
    }
#endmacro

#macro solve_alone(sum, term, carrier, window)
#set length = term.solve.forward | length
#set p = term.solve.bandwidth
    {
        var x: array<real, {{ window[1] }}> = q;
#if term.coupling == "Conservative"
        let reference: real = {{ term.reference or "0.0" }};
#for at in range(window[1])
        x[{{ at }}] = {{ "(q[" ~ at ~ "] - reference)" if term.reference else "q[" ~ at ~ "]" }} * {{ carrier }}[{{ at }}];
#endfor
#endif
        var y: array<real, {{ length }}>;
#for terms in term.solve.forward
        y[{{ loop.index0 }}] = {{ total(terms) }};
#endfor
#if p > 0
        let last = array<real, {{ p }}>({% for k in range(p) %}y[{{ length - p + k }}], {% endfor %});
#for terms in term.solve.closing
        y[{{ length - p + loop.index0 }}] = {{ total(terms) }};
#endfor
#for terms in term.solve.backward
        y[{{ loop.revindex0 }}] += {{ total(terms) }};
#endfor
#for k in range(p)
        {{ shown(term.slot + k, "own") }} = y[{{ length - p + k }}];
        {{ shown(term.slot + p + k, "own") }} = y[{{ k }}];
#endfor
#endif
#for row in range(length)
        {{ sum }}[{{ row }}] += {{ factor(term, carrier, row - window[0]) }} * y[{{ row }}];
#endfor
    }
#endmacro

{#- The search goes round the tile. On a bounded line, the zero couplings at its ends stop what would wrap. -#}
#macro receive(sum, term, arrival, carrier, window)
#set length = arrival.onward | length
#set p = term.solve.bandwidth
#set is_up = arrival.direction == "Up"
    {
        var carried: array<real, {{ p }}> = array<real, {{ p }}>();
        for (var away: u32 = {{ term.solve.depth }}u; away > 0u; away--) {
            let other: u32 = wrapped(own + {{ "SEGMENTS - away" if is_up else "away" }}, SEGMENTS);
            let segment: u32 = first_segment + other;
            carried = array<real, {{ p }}>({% for terms in arrival.transfer %}{{ total(terms) }} + {{ shown(term.slot + loop.index0 + (0 if is_up else p), "other") }}, {% endfor %});
        }
#if arrival.rounds
        carried = array<real, {{ p }}>({% for terms in arrival.rounds %}{{ total(terms) }}, {% endfor %});
#endif
        var z: array<real, {{ length + 2 * p }}>;
#for k in range(p)
        z[{{ k if is_up else length + p + k }}] = carried[{{ k }}];
#endfor
#for row, terms in arrival.onward
        z[{{ p + row }}] = {{ total(terms) }};
        {{ sum }}[{{ row }}] += {{ factor(term, carrier, row - window[0]) }} * z[{{ p + row }}];
#endfor
    }
#endmacro

{#- All loads come before all stores, so that they can be in flight together. -#}
#macro store(sum, sweep, tiling, others)
#set rows = sweep.region[tiling.axis]
    if exists{% for k in range(2) %} && line[{{ k }}] - {{ sweep.region[others[k]].start }}u < {{ sweep.region[others[k]].end - sweep.region[others[k]].start }}u{% endfor %} {
#for turn in range(tiling.length)
        let position{{ turn }}: u32 = {{ position_in(tiling, turn, rows) }};
        let at{{ turn }}: u32 = base + position{{ turn }} * {{ tiling.strides[0] }}u;
#if sweep.added_to
        {{ sum }}[{{ turn }}] += read_{{ sweep.added_to }}(at{{ turn }});
#endif
#if sweep.mapped
        let mapped{{ turn }} = map_at(vec3<u32>(position{{ turn }}, line).{{ ["xyz", "yxz", "yzx"][tiling.axis] }}, {{ sum }}[{{ turn }}]);
#endif
#endfor
#for turn in range(tiling.length)
        if {{ is_kept(tiling, turn, rows) }} {
#if sweep.output
            {{ sweep.output }}[at{{ turn }}] = {{ sum }}[{{ turn }}];
#endif
#for field in sweep.mapped
            {{ field }}[at{{ turn }}] = mapped{{ turn }}[{{ loop.index0 }}];
#endfor
        }
#endfor
    }
#endmacro

var<workgroup> tile: array<real, {{ memory }}>;

#if outputs
fn map_at(point: vec3<u32>, swept: real) -> array<real, {{ outputs | length }}> {
{{ statements }}
    return array<real, {{ outputs | length }}>({% for output in outputs %}{{ output[0] }}, {% endfor %});
}

#endif
#for part in parts
#set sums = ["sum0", "sum1"][:part.sweeps | length]
fn part{{ loop.index0 }}(thread: u32, group: vec3<u32>) {
{{ locate(part.tiling) }}
{{ load(part.tiling, ["q", "a"], part.windowed, part.window, part.period, part.read) }}
{#- In reverse, the terms that need the most registers come first, while the fewest sums are held. #}
#for sweep in part.sweeps | reverse
#set sum = sums[loop.revindex0]
    var {{ sum }} = array<real, {{ part.tiling.length }}>();
#if sweep.damping
{{ damp(sum, sweep.damping, sweep.carrier) }}
#endif
#for term in sweep.terms | reverse
{{ solve_alone(sum, term, sweep.carrier, part.window) }}
#endfor
#endfor
#if part.is_in_place and part.tiling.axis != 0
    storageBarrier();
#endif
    workgroupBarrier();
#for sweep in part.sweeps
#set sum = sums[loop.index0]
#for term in sweep.terms
#for arrival in term.solve.arrivals
{{ receive(sum, term, arrival, sweep.carrier, part.window) }}
#endfor
#endfor
#endfor
{{ deal_out(part.tiling, sums) }}
#for sweep in part.sweeps
{{ store(sums[loop.index0], sweep, part.tiling, part.others) }}
#endfor
}

#endfor
@compute @workgroup_size({{ workgroup[0] }})
fn main(@builtin(local_invocation_index) thread: u32, @builtin(workgroup_id) group: vec3<u32>) {
    // Each part has some layers of the workgroups.
    var layer: u32 = group.z;
#for part in parts
    if layer < {{ part.tiling.groups[2] }}u {
        part{{ loop.index0 }}(thread, vec3<u32>(group.xy, layer));
        return;
    }
    layer -= {{ part.tiling.groups[2] }}u;
#endfor
}
