// Tridiagonal line operators by parallel cyclic reduction in workgroup memory, in one pass over the
// field. A workgroup takes a few neighbouring lines: whole, or a stretch of them with a halo past
// which nothing is felt.
#include "sweep"

const LANES: u32 = {{ lanes }}u;
const SPAN: u32 = {{ span }}u;
const HALO: u32 = {{ halo }}u;

var<workgroup> tile: array<real, LANES * SPAN>;

// One point of the tile.
struct Item {
    slot: u32,
    along: u32,
    row: u32,
    base: u32,
    exists: bool,
}

fn item(slot: u32, group: vec3<u32>) -> Item {
    // Neighbouring invocations take neighbours in memory.
#if axis == 0
    let along: u32 = slot % SPAN;
    let lane: u32 = group.x * LANES + slot / SPAN;
#else
    let along: u32 = slot / LANES;
    let lane: u32 = group.x * LANES + slot % LANES;
#endif
    let row: u32 = group.z * (SPAN - 2u * HALO) + along;
    let is_on_line: bool = {{ "true" if periodic else "row >= HALO && row < ROWS + HALO" }};
    let exists: bool = slot < LANES * SPAN && lane < LINES.x && is_on_line;
    return Item(slot, along, (row + ROWS - HALO) % ROWS, line_base(vec2<u32>(min(lane, LINES.x - 1u), group.y)), exists);
}

fn publish(it: Item, value: real) {
    if it.slot < LANES * SPAN {
        tile[it.slot] = select(real(0.0), value, it.exists);
    }
}

fn neighbour(it: Item, distance: i32) -> real {
    var along: u32 = u32(i32(it.along) + distance{{ " % i32(SPAN) + i32(SPAN)) % SPAN" if periodic and halo == 0 else ")" }};
    if along >= SPAN || !it.exists {
        return real(0.0);
    }
    return tile[it.slot + (along - it.along) * {{ "1u" if axis == 0 else "LANES" }}];
}

fn coefficient(it: Item, column: u32) -> real {
    return read_table(column{{ "" if circulant else " * ROWS + it.row" }});
}

#for term in terms
#set t = loop.index0
fn right_side{{ t }}(it: Item) -> real {
    var sum: real = 0.0;
#for k in range(width)
    sum += coefficient(it, {{ term.column + k }}u) * operand{{ t }}(operands(it.base + tap_position(it.row, {{ k }}) * ALONG));
#endfor
    return sum;
}

#endfor
#if damping
fn roughness_at(it: Item, index: u32) -> real {
    return roughness(it.row, carrier_at(index){% for tap in damping.difference %}, read_{{ input }}(it.base + difference_position(it.row, {{ loop.index0 }}) * ALONG){% endfor %});
}

fn spread_at(it: Item) -> real {
    return spread(it.row{% for weight in damping.spread %}, neighbour(it, {{ loop.index0 - damping.reach }}){% endfor %});
}

#endif
fn eliminated(it: Item, column: u32, stride: i32) -> real {
    return coefficient(it, column) * neighbour(it, -stride) + coefficient(it, column + 1u) * neighbour(it, stride);
}

@compute @workgroup_size({{ workgroup[0] }})
fn main(@builtin(local_invocation_index) thread: u32, @builtin(workgroup_id) group: vec3<u32>) {
    load_levels();
#for m in range(items)
    let item{{ m }}: Item = item(thread + {{ m * workgroup[0] }}u, group);
    let index{{ m }}: u32 = item{{ m }}.base + (FIRST + item{{ m }}.row) * ALONG;
    var value{{ m }}: real;
    var sum{{ m }}: real = 0.0;
#endfor
#if damping
#for m in range(items)
    publish(item{{ m }}, roughness_at(item{{ m }}, index{{ m }}));
#endfor
    workgroupBarrier();
#for m in range(items)
    sum{{ m }} = spread_at(item{{ m }});
#endfor
    workgroupBarrier();
#endif
#for term in terms
#set t = loop.index0
#for m in range(items)
    value{{ m }} = right_side{{ t }}(item{{ m }});
#endfor
    for (var level: u32 = 0u; level < {{ term.levels }}u; level++) {
#for m in range(items)
        publish(item{{ m }}, value{{ m }});
#endfor
        workgroupBarrier();
#for m in range(items)
        value{{ m }} -= eliminated(item{{ m }}, {{ term.column + width + 1 }}u + 2u * level, 1i << level);
#endfor
        workgroupBarrier();
    }
#for m in range(items)
    sum{{ m }} += factor{{ t }}(carrier_at(index{{ m }})) * coefficient(item{{ m }}, {{ term.column + width }}u) * value{{ m }};
#endfor
#endfor
    let kept: u32 = min(SPAN - 2u * HALO, ROWS - group.z * (SPAN - 2u * HALO));
#for m in range(items)
    if item{{ m }}.exists && item{{ m }}.along - HALO < kept {
        store(index{{ m }}, sum{{ m }});
    }
#endfor
}
