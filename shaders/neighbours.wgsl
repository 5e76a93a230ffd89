// Lists for each ball the others that it has the least gaps to. One that stays listed keeps its slot.

const ROWS: u32 = {{ rows }}u;
const SLOTS: u32 = {{ slots }}u;

@compute @workgroup_size({{ workgroup[0] }})
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    let row: u32 = id.x + 1u;
    if row >= ROWS || registers[{{ radius }}u + row] == real(0.0) {
        return;
    }
    var gaps: array<real, SLOTS>;
    var near: array<u32, SLOTS>;
    var count: u32 = 0u;
    for (var other: u32 = 1u; other < ROWS; other++) {
        var square: real = 0.0;
#for centre in centres
        {
            var offset: real = registers[{{ centre.list }}u + row] - registers[{{ centre.list }}u + other];
#if centre.period
            offset -= floor(offset / {{ centre.period }} + real(0.5)) * {{ centre.period }};
#endif
            square += offset * offset;
        }
#endfor
        let radius: real = registers[{{ radius }}u + other];
        let gap: real = sqrt(square) - registers[{{ radius }}u + row] - radius;
        if other == row || radius == real(0.0) || gap > {{ reach }} {
            continue;
        }
        // Sorts it in. The widest gap drops off the end.
        var place: u32 = count;
        for (; place > 0u && gap < gaps[place - 1u]; place--) {
            if place < SLOTS {
                gaps[place] = gaps[place - 1u];
                near[place] = near[place - 1u];
            }
        }
        if place < SLOTS {
            gaps[place] = gap;
            near[place] = other;
        }
        count = min(count + 1u, SLOTS);
    }
    for (var slot: u32 = 0u; slot < SLOTS; slot++) {
        let at: u32 = {{ partners }}u + slot * ROWS + row;
        var kept: u32 = 0u;
        for (var place: u32 = 0u; place < count; place++) {
            if near[place] != 0u && real(near[place]) == registers[at] {
                kept = near[place];
                near[place] = 0u;
            }
        }
        registers[at] = real(kept);
    }
    var slot: u32 = 0u;
    for (var place: u32 = 0u; place < count; place++) {
        if near[place] != 0u {
            while slot + 1u < SLOTS && registers[{{ partners }}u + slot * ROWS + row] != real(0.0) {
                slot++;
            }
            registers[{{ partners }}u + slot * ROWS + row] = real(near[place]);
        }
    }
}
