// The distance to the nearest ball, and its row. An invocation takes a brick of four points along each axis, so that
// it passes over most balls with one test for all of them.
#include "layout"

const FAR: real = {{ far }};

fn four_from(start: u32, indices: vec4<u32>) -> vec4<real> {
    return vec4<real>(read_table(start + indices.x), read_table(start + indices.y), read_table(start + indices.z), read_table(start + indices.w));
}

fn place_of(item: u32, size: vec3<u32>) -> vec3<u32> {
    return vec3<u32>(item % size.x, item / size.x % size.y, item / (size.x * size.y));
}

@compute @workgroup_size({{ workgroup | join(", ") }})
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    let corner: vec3<u32> = 4u * id;
    if any(corner >= EXTENT) {
        return;
    }
    let size: vec3<u32> = min(EXTENT - corner, vec3<u32>(4u));
    let count: u32 = size.x * size.y * size.z;
    var firsts: array<real, 64>;
    var seconds: array<real, 64>;
    var rows: array<u32, 64>;
    for (var item: u32 = 0u; item < count; item++) {
        firsts[item] = FAR;
        seconds[item] = FAR;
    }
#for table in tables
#set axis = loop.index0
    let indices{{ axis }}: vec4<u32> = START[{{ axis }}] + corner[{{ axis }}] + min(vec4<u32>(0u, 1u, 2u, 3u), vec4<u32>(size[{{ axis }}] - 1u));
    let positions{{ axis }}: vec4<real> = four_from({{ table[0] }}u, indices{{ axis }});
    let reach{{ axis }}: vec4<real> = four_from({{ table[1] }}u, indices{{ axis }});
#endfor
    for (var row: u32 = 1u; row < {{ rows }}u; row++) {
        let radius: real = registers[{{ radius }}u + row];
#for centre in centres
#set axis = loop.index0
        var offsets{{ axis }}: vec4<real> = positions{{ axis }} - registers[{{ centre.list }}u + row];
#if centre.period
        offsets{{ axis }} -= floor(offsets{{ axis }} / {{ centre.period }} + real(0.5)) * {{ centre.period }};
#endif
        let looks{{ axis }}: vec4<bool> = abs(offsets{{ axis }}) < radius + reach{{ axis }};
        if radius == real(0.0) || !any(looks{{ axis }}) {
            continue;
        }
        let squares{{ axis }}: vec4<real> = select(vec4<real>(FAR), offsets{{ axis }} * offsets{{ axis }}, looks{{ axis }});
#endfor
        for (var item: u32 = 0u; item < count; item++) {
            let place: vec3<u32> = place_of(item, size);
            let square: real = real(0.0){% for centre in centres %} + squares{{ loop.index0 }}[place[{{ loop.index0 }}]]{% endfor %};
            let found: real = select(FAR, sqrt(square) - radius, square < FAR);
            seconds[item] = min(seconds[item], max(found, firsts[item]));
            rows[item] = select(rows[item], row, found < firsts[item]);
            firsts[item] = min(found, firsts[item]);
        }
    }
    for (var item: u32 = 0u; item < count; item++) {
        let index: u32 = index_of(START + corner + place_of(item, size));
        {{ distance }}[index] = firsts[item] + clamp({{ film }} - firsts[item] - seconds[item], real(0.0), {{ film }}) / real(2.0);
        {{ owner }}[index] = real(rows[item]);
    }
}
