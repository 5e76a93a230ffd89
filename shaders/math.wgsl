// Elementary functions to the working precision. WGSL has none for f64, and promises its f32 sine
// only to 2^-11. Each reduces its argument and sums a Taylor series.

#macro horner(coefficients, x)
    var sum: real = {{ coefficients[-1] }};
#for coefficient in coefficients[:-1] | reverse
    sum = sum * {{ x }} + {{ coefficient }};
#endfor
#endmacro

const ONE: real = 1.0;
const HALF: real = 0.5;
const PI: real = 3.141592653589793;

// A reduction subtracts the parts of a constant one by one. Metal compiles with fast math, which could add those
// parts up first; it cannot move a sum through this.
fn settled(x: real) -> real {
    return max(x, real(-3e38));
}

// Unlike `clamp`, this passes on a value that is not a number.
fn limited(x: real, most: real) -> real {
    return select(x, sign(x) * most, abs(x) > most);
}

fn sine_series(r: real) -> real {
{{ horner(series.sine, "(r * r)") }}
    return r * sum;
}

fn cosine_series(r: real) -> real {
{{ horner(series.cosine, "(r * r)") }}
    return sum;
}

// sin(x + quarters·π/2). π/2 is split so that its leading parts multiply exactly.
fn turned_sine(x: real, quarters: i32) -> real {
    let turns: real = floor(x * (real(2.0) / PI) + HALF);
    let r: real = settled(settled(x - turns * real(1.5703125)) - turns * real(4.837512969970703e-4)) - turns * real(7.549789954891882e-8);
    let quadrant: i32 = i32(turns) + quarters;
    let value: real = select(sine_series(r), cosine_series(r), (quadrant & 1) != 0);
    return select(value, -value, (quadrant & 2) != 0);
}

fn real_sin(x: real) -> real {
    return turned_sine(x, 0);
}

fn real_cos(x: real) -> real {
    return turned_sine(x, 1);
}

fn real_tan(x: real) -> real {
    return real_sin(x) / real_cos(x);
}

// 2^n for |n| ≤ 126, from its bits.
fn power_of_two(n: i32) -> real {
    return real(bitcast<f32>(u32(n + 127) << 23u));
}

fn real_exp(argument: real) -> real {
    let x: real = limited(argument, real(760.0));
    let doublings: real = floor(x * real(1.4426950408889634) + HALF);
    let r: real = settled(x - doublings * real(0.693359375)) + doublings * real(2.1219444005469057e-4);
{{ horner(series.exponential, "r") }}
    // 2^n = (2^(n/16))^16 · 2^(n mod 16), in an order that overflows only if the result does.
    let n: i32 = i32(doublings);
    let root: real = power_of_two(n / 16);
    let fourth: real = (root * root) * (root * root);
    return sum * power_of_two(n % 16) * fourth * fourth * fourth * fourth;
}

fn real_log(x: real) -> real {
    // x = mantissa · 2^exponent with the mantissa near 1. Only f32's bits can be read, so each turn
    // takes out as much as f32 can hold.
    var mantissa: real = x;
    var exponent: i32 = 0;
#for turn in range(series.exponent_turns)
    {
        let bits: u32 = bitcast<u32>(f32(clamp(mantissa * real(1.4142), real(1e-36), real(1e36))));
        let n: i32 = i32(bits >> 23u) - 127;
        mantissa *= power_of_two(-n);
        exponent += n;
    }
#endfor
    let z: real = (mantissa - ONE) / (mantissa + ONE);
{{ horner(series.odd_reciprocals, "(z * z)") }}
    let value: real = (z + z) * sum + real(exponent) * real(0.6931471805599453);
    return select(-ONE / sqrt(x), value, x > real(0.0));
}

fn real_pow(base: real, power: real) -> real {
    let size: real = real_exp(power * real_log(abs(base)));
    let is_odd: bool = floor(power * HALF) != power * HALF;
    let of_negative: real = select(sqrt(base), select(size, -size, is_odd), floor(power) == power);
    return select(select(size, of_negative, base < real(0.0)), ONE, power == real(0.0));
}

fn real_sinh(x: real) -> real {
{{ horner(series.sine, "-(x * x)") }}
    return select(HALF * (real_exp(x) - real_exp(-x)), x * sum, abs(x) < HALF);
}

fn real_cosh(x: real) -> real {
    return HALF * (real_exp(x) + real_exp(-x));
}

fn real_tanh(argument: real) -> real {
    let x: real = limited(argument, real(20.0));
    return real_sinh(x) / real_cosh(x);
}

fn real_atan2(y: real, x: real) -> real {
    let is_steep: bool = abs(y) > abs(x);
    var t: real = select(abs(select(y / x, x / y, is_steep)), real(0.0), abs(x) + abs(y) == real(0.0));
    // Halving the angle twice brings its tangent below 0.2.
    t = t / (ONE + sqrt(ONE + t * t));
    t = t / (ONE + sqrt(ONE + t * t));
{{ horner(series.odd_reciprocals, "-(t * t)") }}
    var angle: real = real(4.0) * t * sum;
    angle = select(angle, HALF * PI - angle, is_steep);
    angle = select(angle, PI - angle, x < real(0.0));
    return select(angle, -angle, y < real(0.0));
}

fn real_atanh(x: real) -> real {
    // Halving it twice brings an argument of up to 0.6 below 0.18.
    var t: real = x / (ONE + sqrt(ONE - x * x));
    t = t / (ONE + sqrt(ONE - t * t));
{{ horner(series.odd_reciprocals, "(t * t)") }}
    return select(HALF * real_log((ONE + x) / (ONE - x)), real(4.0) * t * sum, abs(x) < real(0.6));
}

fn real_asinh(x: real) -> real {
    let root: real = select(sqrt(ONE + x * x), abs(x), abs(x) > real(1e9));
    return select(sign(x) * real_log(abs(x) + root), real_atanh(x / root), abs(x) < real(0.7));
}

// For |x| < 1, by Abramowitz and Stegun's (1964) 7.1.6.
fn error_series(x: real) -> real {
{{ horner(series.error, "(x * x)") }}
    return real(1.1283791670955126) * x * sum * real_exp(-x * x);
}

// erfc(x) for x ≥ 1, by the even part of their continued fraction 7.1.14.
fn error_tail(argument: real) -> real {
    let x: real = limited(argument, real(30.0));
    var fraction: real = real(0.0);
#for level in range(series.error_levels, 0, -1)
    fraction = real({{ (2 * level - 1) * 2 * level }}.0) / (real(2.0) * x * x + real({{ 4 * level + 1 }}.0) - fraction);
#endfor
    return real(1.1283791670955126) * x * real_exp(-x * x) / (real(2.0) * x * x + ONE - fraction);
}

fn real_erf(x: real) -> real {
    return select(sign(x) * (ONE - error_tail(abs(x))), error_series(x), abs(x) < ONE);
}

fn real_erfc(x: real) -> real {
    let tail: real = error_tail(abs(x));
    return select(select(tail, real(2.0) - tail, x < real(0.0)), ONE - error_series(x), abs(x) < ONE);
}

// The PCG output permutation (O'Neill, 2014).
fn scramble(input: u32) -> u32 {
    let state: u32 = input * 747796405u + 2891336453u;
    let word: u32 = ((state >> ((state >> 28u) + 4u)) ^ state) * 277803737u;
    return (word >> 22u) ^ word;
}

fn real_noise(high: real, low: real, point: vec3<u32>) -> real {
    let seed: u32 = u32(high) * 65536u + u32(low);
    let hash: u32 = scramble(scramble(scramble(scramble(seed) + point.x) + point.y) + point.z);
    return real(hash >> 8u) / real(8388608.0) - ONE;
}
