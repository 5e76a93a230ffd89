// What both FFT kernels share. Two neighbouring real lines travel as one complex line, and the
// symmetry of its Fourier transform gives their two Hartley transforms.
#include "modes"

alias Pair = vec2<real>;

const PAIRS: u32 = (LINES.x + 1u) / 2u;

fn pair_index(pair: vec2<u32>, position: u32) -> u32 {
    return line_base(vec2<u32>(2u * pair.x, pair.y)) + (FIRST + position) * ALONG;
}

fn load_pair(pair: vec2<u32>, position: u32) -> Pair {
    let index: u32 = pair_index(pair, position);
    let has_second: bool = LINES.x % 2u == 0u || pair.x + 1u < PAIRS;
    return Pair(read_{{ field }}(index), select(real(0.0), read_{{ field }}(select(index, index + ACROSS, has_second)), has_second));
}

fn store_pair(pair: vec2<u32>, position: u32, value: Pair) {
    let index: u32 = pair_index(pair, position);
    {{ field }}[index] = value.x;
    if LINES.x % 2u == 0u || pair.x + 1u < PAIRS {
        {{ field }}[index + ACROSS] = value.y;
    }
}

fn table_pair(index: u32) -> Pair {
    return Pair(read_table(2u * index), read_table(2u * index + 1u));
}

fn twiddled(value: Pair, turn: u32) -> Pair {
    let twiddle: Pair = table_pair(turn);
    return Pair(value.x * twiddle.x - value.y * twiddle.y, value.x * twiddle.y + value.y * twiddle.x);
}

fn mirror_of(mode: u32) -> u32 {
    return wrapped(ROWS - mode, ROWS);
}

// The Hartley coefficient of a mode, from the Fourier coefficients of it and its mirror.
fn hartley(own: Pair, mirrored: Pair) -> Pair {
    return real(0.5) * (own + mirrored + Pair(mirrored.y - own.y, own.x - mirrored.x));
}

// Makhoul's cosine transform reorders the points and mixes each mode with its mirror.
#if cosine
fn point_position(j: u32) -> u32 {
    return select(2u * (ROWS - j) - 1u, 2u * j, 2u * j < ROWS);
}

fn to_hartley(mode: u32, own: Pair, mirrored: Pair) -> Pair {
    let weights: Pair = table_pair(ROWS + mode);
    return select(weights.x * own + weights.y * mirrored, own, mode == 0u);
}

fn from_hartley(mode: u32, own: Pair, mirrored: Pair) -> Pair {
    return select(real(0.5), real(1.0), mode == 0u) * to_hartley(mode, own, mirrored);
}
#else
fn point_position(j: u32) -> u32 {
    return j;
}

fn to_hartley(mode: u32, own: Pair, mirrored: Pair) -> Pair {
    return own;
}

fn from_hartley(mode: u32, own: Pair, mirrored: Pair) -> Pair {
    return own;
}
#endif

// Element j of the line that the FFT starts from.
fn first_input(pair: vec2<u32>, j: u32) -> Pair {
#if not inverse
    return load_pair(pair, point_position(j));
#elif cosine
    return to_hartley(j, load_pair(pair, j), load_pair(pair, mirror_of(j)));
#else
    return load_pair(pair, j);
#endif
}

// The coefficients of a mode and its mirror in the basis, from the FFT's result there.
fn coefficients(pair: vec2<u32>, mode: u32, own: Pair, mirrored: Pair) -> array<Pair, 2> {
    let low: Pair = hartley(own, mirrored);
    let high: Pair = hartley(mirrored, own);
    var result: array<Pair, 2> = array<Pair, 2>(from_hartley(mode, low, high), from_hartley(mirror_of(mode), high, low));
#if eigenvalues
    let first: real = line_eigenvalue(vec2<u32>(2u * pair.x, pair.y));
    let second: real = line_eigenvalue(vec2<u32>(2u * pair.x + 1u, pair.y));
    result[0] *= Pair(inverse_eigenvalue(first, mode), inverse_eigenvalue(second, mode));
    result[1] *= Pair(inverse_eigenvalue(first, mirror_of(mode)), inverse_eigenvalue(second, mirror_of(mode)));
#endif
    return result;
}

fn store_coefficients(pair: vec2<u32>, mode: u32, own: Pair, mirrored: Pair) {
    let values: array<Pair, 2> = coefficients(pair, mode, own, mirrored);
    store_pair(pair, mode, values[0]);
    store_pair(pair, mirror_of(mode), values[1]);
}

fn store_points(pair: vec2<u32>, j: u32, own: Pair, mirrored: Pair) {
    store_pair(pair, point_position(j), hartley(own, mirrored) / real(ROWS));
    store_pair(pair, point_position(mirror_of(j)), hartley(mirrored, own) / real(ROWS));
}

#for butterfly in butterflies
fn butterfly{{ butterfly.radix }}(x: array<Pair, {{ butterfly.radix }}>) -> array<Pair, {{ butterfly.radix }}> {
{{ butterfly.statements }}
    return array<Pair, {{ butterfly.radix }}>({% for pair in butterfly.outputs | batch(2) %}Pair({{ pair | join(", ") }}), {% endfor %});
}

#endfor
// A Stockham pass joins `radix` transforms of length `span`. Its butterfly j reads elements
// j + r·ROWS/radix, and writes elements `destination` + r·span.
fn destination(j: u32, radix: u32, span: u32) -> u32 {
    return (j - j % span) * radix + j % span;
}

#macro butterfly_of(pass, j, load, place)
butterfly{{ pass.radix }}(array<Pair, {{ pass.radix }}>(
#for r in range(pass.radix)
#set element = load ~ "(" ~ place ~ ", " ~ j ~ " + " ~ r * extent[axis] // pass.radix ~ "u)"
#if r == 0 or pass.span == 1
            {{ element }},
#else
            twiddled({{ element }}, {{ j }} % {{ pass.span }}u * {{ r * extent[axis] // pass.radix // pass.span }}u),
#endif
#endfor
        )){% endmacro %}
