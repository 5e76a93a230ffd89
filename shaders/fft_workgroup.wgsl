// A whole transform in workgroup memory, in one pass over the field. When it solves, it also
// divides by the eigenvalues and transforms back.
#include "fft"
#from "fft" import butterfly_of

const LANES: u32 = {{ lanes }}u;
const THREADS: u32 = {{ workgroup[0] }}u;

var<workgroup> tile: array<Pair, LANES * ROWS>;

// (lane, element) of a work item, when each lane has `count`. Neighbours take neighbours in memory.
fn split(item: u32, count: u32) -> vec2<u32> {
    return {{ "vec2<u32>(item / count, item % count)" if axis == 0 else "vec2<u32>(item % LANES, item / LANES)" }};
}

fn slot(lane: u32, element: u32) -> u32 {
    return {{ "lane * ROWS + element" if axis == 0 else "element * LANES + lane" }};
}

fn load_tile(lane: u32, element: u32) -> Pair {
    return tile[slot(lane, element)];
}

#for pass in passes
#set count = extent[axis] // pass.radix
#set turns = (lanes * count + workgroup[0] - 1) // workgroup[0]
// In place: every butterfly is read before any is written.
fn pass{{ loop.index0 }}(thread: u32) {
#for m in range(turns)
    let item{{ m }}: vec2<u32> = split(min(thread + {{ m }}u * THREADS, {{ lanes * count - 1 }}u), {{ count }}u);
    let result{{ m }}: array<Pair, {{ pass.radix }}> = {{ butterfly_of(pass, "item" ~ m ~ ".y", "load_tile", "item" ~ m ~ ".x") }};
#endfor
    workgroupBarrier();
#for m in range(turns)
    if thread + {{ m }}u * THREADS < {{ lanes * count }}u {
        let first: u32 = destination(item{{ m }}.y, {{ pass.radix }}u, {{ pass.span }}u);
#for r in range(pass.radix)
        tile[slot(item{{ m }}.x, first + {{ r * pass.span }}u)] = result{{ m }}[{{ r }}];
#endfor
    }
#endfor
    workgroupBarrier();
}

#endfor
fn fourier_transform(thread: u32) {
    workgroupBarrier();
#for pass in passes
    pass{{ loop.index0 }}(thread);
#endfor
}

#macro for_each(count)
    for (var work: u32 = thread; work < LANES * {{ count }}; work += THREADS) {
        let item: vec2<u32> = split(work, {{ count }});
        let pair: vec2<u32> = vec2<u32>(min(group.x * LANES + item.x, PAIRS - 1u), group.y);{% endmacro %}

@compute @workgroup_size(THREADS)
fn main(@builtin(local_invocation_index) thread: u32, @builtin(workgroup_id) group: vec3<u32>) {
{{ for_each("ROWS") }}
        tile[slot(item.x, item.y)] = first_input(pair, item.y);
    }
    fourier_transform(thread);
#if eigenvalues
{{ for_each("(ROWS / 2u + 1u)") }}
        let mirror: u32 = mirror_of(item.y);
        let values: array<Pair, 2> = coefficients(pair, item.y, load_tile(item.x, item.y), load_tile(item.x, mirror));
        tile[slot(item.x, item.y)] = to_hartley(item.y, values[0], values[1]);
        tile[slot(item.x, mirror)] = to_hartley(mirror, values[1], values[0]);
    }
    fourier_transform(thread);
#endif
{{ for_each("(ROWS / 2u + 1u)") }}
        if group.x * LANES + item.x < PAIRS {
            store_{{ "points" if inverse or eigenvalues else "coefficients" }}(pair, item.y, load_tile(item.x, item.y), load_tile(item.x, mirror_of(item.y)));
        }
    }
}
