// How the pivots of the pressure's elimination follow one another.

// A share is (top.x s + top.y) / (bottom.x s + bottom.y) of the share s that enters the segment.
struct Fraction {
    top: vec2<real>,
    bottom: vec2<real>,
}

fn one_row_on(before: Fraction, coupling: vec2<real>, shift: real) -> Fraction {
    let top: vec2<real> = coupling.x * before.top - shift * before.bottom;
    let bottom: vec2<real> = top + coupling.y * before.bottom;
    let scale: real = real(1.0) / (bottom.x + bottom.y);
    return Fraction(top * scale, bottom * scale);
}
