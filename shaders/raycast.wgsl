// Draws a block of voxels: one ray per pixel, front to back, lit from the camera's upper left.
// `compute/cpu/raycast.rs` is its twin. Positions are in voxels.
#include "layout"

alias Vector = vec3<real>;

const VOXELS: Vector = Vector({{ leg.block | join(".0, ") }}.0);
const CORNER: Vector = Vector({{ corner }});
const RIGHT: Vector = Vector({{ right }});
const DOWN: Vector = Vector({{ down }});
const STEP: Vector = Vector({{ step }});
const LIGHT: Vector = Vector({{ light }});
const PER_LENGTH: Vector = Vector({{ per_length }});
const ZERO: real = 0.0;
const ONE: real = 1.0;

#for suffix, voxels in [["", input]] + ([["_solid", solid]] if solid else [])
fn sample{{ suffix }}(point: Vector) -> real {
    let inside: Vector = clamp(point, Vector(), VOXELS - real(1.001));
    let cell: vec3<u32> = vec3<u32>(inside);
    let share: Vector = inside - Vector(cell);
    let index: u32 = cell.x + cell.y * {{ from.stride[1] }}u + (cell.z - {{ leg.first_plane }}u) * {{ from.stride[2] }}u;
    var value: real = 0.0;
#for k in range(8)
    value += read_{{ voxels }}(index + {{ k % 2 + k // 2 % 2 * from.stride[1] + k // 4 * from.stride[2] }}u)
        * {{ "" if k % 2 else "(ONE - " }}share.x{{ "" if k % 2 else ")" }} * {{ "" if k // 2 % 2 else "(ONE - " }}share.y{{ "" if k // 2 % 2 else ")" }} * {{ "" if k // 4 else "(ONE - " }}share.z{{ "" if k // 4 else ")" }};
#endfor
    return value;
}

fn lighting{{ suffix }}(point: Vector) -> real {
    let x: Vector = Vector(ONE, ZERO, ZERO);
    let slope: Vector = PER_LENGTH * Vector(sample{{ suffix }}(point + x) - sample{{ suffix }}(point - x), sample{{ suffix }}(point + x.yxy) - sample{{ suffix }}(point - x.yxy), sample{{ suffix }}(point + x.yyx) - sample{{ suffix }}(point - x.yyx));
    return real(0.3) + real(0.7) * abs(dot(slope, LIGHT)) / max(sqrt(dot(slope, slope)), real(1e-30));
}

#endfor
fn colour_at(share: real) -> Vector {
    let packed: u32 = u32(read_table(min(u32(clamp(share, ZERO, ONE) * real({{ shades }})), {{ shades - 1 }}u)));
    return Vector(vec3<u32>(packed >> 16u, (packed >> 8u) & 255u, packed & 255u));
}

fn is_in_block(point: Vector) -> bool {
    return all(point >= Vector(real(-0.5))) && all(point <= VOXELS - real(0.5));
}

@compute @workgroup_size({{ workgroup | join(", ") }})
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    if any(id >= EXTENT) {
        return;
    }
    let low: real = {{ low }};
    let high: real = {{ high }};
    let start: Vector = CORNER + real(id.x) * RIGHT + ({{ first_row }} + real(id.y)) * DOWN;
    let pixel: u32 = index_of(id);
#if leg.is_first
    var colour: Vector = Vector();
    var clear: real = 1.0;
#else
    var colour: Vector = Vector({{ output }}[pixel], {{ output }}[pixel + STRIDE.z], {{ output }}[pixel + 2u * STRIDE.z]);
    var clear: real = {{ output }}[pixel + 3u * STRIDE.z];
#endif
    for (var k: u32 = 0u; k < {{ steps }}u && clear > real(0.01); k++) {
        let point: Vector = start + real(k) * STEP;
        if !is_in_block(point) || point.z < {{ heights[0] }} || point.z >= {{ heights[1] }} {
            continue;
        }
#if solid
        let inside: real = sample_solid(point);
        if inside < ZERO {
            let hit: Vector = point - STEP * (inside / (inside - max(sample_solid(point - STEP), ZERO)));
            colour += clear * lighting_solid(hit) * {{ "colour_at((sample(hit) - low) / (high - low))" if is_painted else "Vector(real(200.0))" }};
            clear = ZERO;
        }
        if inside < ZERO || {{ "true" if is_painted else "false" }} {
            continue;
        }
#endif
        let value: real = sample(point);
#if is_surface
        // The surface is where the value passes `high`, away from zero.
        if (value - high) * high > ZERO {
            let back: real = clamp((value - high) / (value - sample(point - STEP)), ZERO, ONE);
            let hit: Vector = point - STEP * select(ZERO, back, k > 0u && is_in_block(point - STEP));
            let nearness: real = ONE - real(k) / real({{ steps }});
            colour = colour_at(select(real(0.15), real(0.85), high > ZERO)) * lighting(hit) * (real(0.55) + real(0.6) * nearness);
            clear = ZERO;
        }
#else
        let strength: real = min(abs(value - clamp(ZERO, low, high)) / max(high - clamp(ZERO, low, high), clamp(ZERO, low, high) - low), ONE);
        let opacity: real = min({{ density }} * strength * strength * strength * strength, ONE);
        if opacity > real(1e-4) {
            colour += clear * opacity * colour_at((value - low) / (high - low)) * lighting(point);
            clear *= ONE - opacity;
        }
#endif
    }
#if leg.is_last
    let bytes: vec3<u32> = vec3<u32>(clamp(colour + clear * real(255.0), Vector(), Vector(real(255.0))));
    {{ output }}[pixel] = real((bytes.x << 16u) | (bytes.y << 8u) | bytes.z);
#else
#for channel in ["colour.x", "colour.y", "colour.z", "clear"]
    {{ output }}[pixel + {{ loop.index0 }}u * STRIDE.z] = {{ channel }};
#endfor
#endif
}
