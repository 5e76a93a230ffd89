// The two ways to fold values, shared by both passes of a reduction.

const NOT_FINITE: real = 1e38;
const EMPTY_SUM: real = 0.0;
const EMPTY_MAX: real = -NOT_FINITE;

fn fold_sum(total: real, value: real) -> real {
    return total + value;
}

// `max` drops a NaN and `x != x` may be optimised away, so test the exponent's bits.
fn fold_max(total: real, value: real) -> real {
    let is_finite: bool = (bitcast<u32>(f32(value)) & 0x7f800000u) != 0x7f800000u;
    return select(NOT_FINITE, max(total, value), is_finite);
}
