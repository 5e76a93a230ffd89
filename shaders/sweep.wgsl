// The operands, factors and stores of `sweep_thomas.wgsl`.
#include "lines"

const INPUTS: i32 = {{ inputs }};

// The position on the input line of a tap of a window that starts at `start`, if the line lets it.
fn window_position(start: i32, width: i32, tap: i32) -> u32 {
#if periodic
    let position: u32 = wrapped(u32(select(start, start + INPUTS, start < 0) + tap), u32(INPUTS));
    return {{ "position" if inputs >= 9 else "position % u32(INPUTS)" }};
#else
    return u32(clamp(start, 0, INPUTS - width) + tap);
#endif
}

fn tap_position(row: u32, tap: i32) -> u32 {
    return window_position(i32(row) + {{ window_offset }}, {{ width }}, tap);
}

#if damping and descends
#include "damping"

#endif
#if ascends
// The input q and the carrier a.
fn operands(index: u32) -> vec2<real> {
    return vec2<real>(read_{{ input }}(index), {{ "read_" ~ carrier ~ "(index)" if is_conservative else "0.0" }});
}
#endif

#if descends
fn carrier_at(index: u32) -> real {
    return {{ "read_" ~ carrier ~ "(index)" if is_carried else "0.0" }};
}

fn store(index: u32, value: real) {
    {{ output }}[index] = value{{ " + read_" ~ output ~ "(index)" if accumulate else "" }};
}
#endif

// What a term's operator acts on, and what its result is then multiplied by.
#for term in terms
#if term.reference is not none
var<private> reference{{ loop.index0 }}: real;

#endif
fn operand{{ loop.index0 }}(values: vec2<real>) -> real {
#if term.reference is not none
    return (values.x - reference{{ loop.index0 }}) * values.y;
#else
    return values.x{{ " * values.y" if term.coupling == "Conservative" else "" }};
#endif
}

fn factor{{ loop.index0 }}(carrier: real) -> real {
#if term.coupling == "Advective"
    return {{ term.scale }} * carrier;
#elif term.coupling == "Positive"
    return {{ term.scale }} * max(carrier, real(0.0));
#elif term.coupling == "Negative"
    return {{ term.scale }} * min(carrier, real(0.0));
#else
    return {{ term.scale }};
#endif
}

#endfor
// Once for each invocation, since a register is in a storage buffer.
fn load_levels() {
#for term in terms
#if term.reference is not none
    reference{{ loop.index0 }} = registers[{{ term.reference }}u];
#endif
#endfor
}
