//! The instructions of 64-bit ARM processors.
//!
//! A vector is two neighbouring NEON registers, which share the work of finding an address and give the processor two
//! independent chains of arithmetic. The last pair takes the operands that are in memory.
//!
//! The general registers have fixed roles. Those from `x19` on survive a call, and `x18` belongs to the system.
//!
//! | Register | Holds |
//! |---|---|
//! | `x19` | A list of addresses: the tables moved on by z, and then the rows |
//! | `x20` | The pool |
//! | `x21`, `x22` | The tables, and the same address moved on by the row's y |
//! | `x23` | The rows that are left |
//! | `x24`, `x25`, `x26` | In bytes: x, the distance from the first row, and their sum |
//! | `x9` | The point's address in one row |
//! | `x10`, `x11` | Any other address, and a number that is too long for an instruction |

// The macro converts each register's number, whatever its type.
#![allow(clippy::useless_conversion)]

use dynasmrt::aarch64::Aarch64Relocation;
use dynasmrt::{DynasmApi, DynasmLabelApi, VecAssembler, dynasm};

use super::instructions::{Binary, Comparison, Fused, InstructionSet, Place, VECTOR_BYTES};

const ROW: u8 = 9;
const ADDRESS: u8 = 10;
const POOL: u8 = 20;
const TABLES: u8 = 21;
const TABLES_AT_Y: u8 = 22;
const X: u8 = 24;
const ROW_DISTANCE: u8 = 25;

const SPARE: u8 = Assembler::REGISTERS as u8;

pub struct Assembler {
    code: VecAssembler<Aarch64Relocation>,
    is_double: bool,
    /// The row that `x9` points into.
    row: Option<usize>,
}

macro_rules! emit {
    ($self:ident $($code:tt)*) => { dynasm!($self.code; .arch aarch64 $($code)*) };
}

/// An instruction on the bits of both halves of some vectors.
macro_rules! on_bits {
    ($self:ident, $name:ident $($vector:ident),*) => {
        for half in 0..2 {
            emit!($self; $name $(V(2 * $vector + half).B16),*);
        }
    };
}

/// The same on their numbers.
macro_rules! on_numbers {
    ($self:ident, $name:ident $($vector:ident),*) => {
        for half in 0..2 {
            if $self.is_double {
                emit!($self; $name $(V(2 * $vector + half).D2),*);
            } else {
                emit!($self; $name $(V(2 * $vector + half).S4),*);
            }
        }
    };
}

impl Assembler {
    fn set(&mut self, register: u8, number: usize) {
        let part = |shift: u32| u32::from((number >> shift) as u16);
        emit!(self; movz X(register), part(0));
        for shift in [16, 32, 48].into_iter().filter(|&shift| part(shift) != 0) {
            emit!(self; movk X(register), part(shift), LSL shift);
        }
    }

    fn add(&mut self, result: u8, base: u8, distance: isize) {
        match distance {
            0..4096 => emit!(self; add XSP(result), XSP(base), distance as u32),
            -4095..0 => emit!(self; sub XSP(result), XSP(base), distance.unsigned_abs() as u32),
            _ => {
                self.set(11, distance.cast_unsigned());
                emit!(self; add X(result), X(base), x11);
            }
        }
    }

    fn load_address(&mut self, register: u8, number: usize) {
        if number < 4096 {
            emit!(self; ldr X(register), [x19, 8 * number as u32]);
        } else {
            self.set(11, 8 * number);
            emit!(self; ldr X(register), [x19, x11]);
        }
    }

    /// A general register, and the distance of a place from that.
    fn locate(&mut self, place: Place) -> (u8, isize) {
        match place {
            Place::Register(_) => unreachable!("this operand is in memory"),
            Place::Pool(slot) => (POOL, (slot * VECTOR_BYTES).cast_signed()),
            Place::Row(row, distance) => {
                if self.row.replace(row) != Some(row) {
                    self.load_address(ROW, 1 + row);
                    emit!(self; add X(ROW), X(ROW), x26);
                }
                (ROW, distance)
            }
            Place::AlongX(start) => {
                emit!(self; add X(ADDRESS), X(TABLES), X(X));
                (ADDRESS, start.cast_signed())
            }
            Place::AlongY(start) => (TABLES_AT_Y, start.cast_signed()),
            Place::AlongZ(start) => {
                self.load_address(ADDRESS, 0);
                (ADDRESS, start.cast_signed())
            }
        }
    }

    /// The same with a distance that an instruction can hold. One for a single value is given none.
    fn address(&mut self, place: Place, is_single: bool) -> (u8, i32) {
        let (base, distance) = self.locate(place);
        if distance == 0 || !is_single && distance % 16 == 0 && (-1024..1024).contains(&distance) {
            return (base, distance as i32);
        }
        self.add(ADDRESS, base, distance);
        (ADDRESS, 0)
    }

    fn in_register(&mut self, place: Place) -> u8 {
        if let Place::Register(register) = place {
            return register;
        }
        self.load(SPARE, place, false);
        SPARE
    }
}

impl InstructionSet for Assembler {
    const REGISTERS: usize = 15;

    /// To clear the instruction cache, `dynasmrt` reads a system register that Windows may not let it read.
    fn is_supported() -> bool {
        !cfg!(windows)
    }

    fn function(stride: usize, bytes: usize, row: impl FnOnce(&mut Self)) -> Option<Vec<u8>> {
        let mut assembler = Self { code: VecAssembler::new(0), is_double: bytes == 8, row: None };
        emit!(assembler
            ; stp x29, x30, [sp, -144]!
            ; mov x29, sp
            ; stp x19, x20, [sp, 16]; stp x21, x22, [sp, 32]; stp x23, x24, [sp, 48]; stp x25, x26, [sp, 64]
            ; stp d8, d9, [sp, 80]; stp d10, d11, [sp, 96]; stp d12, d13, [sp, 112]; stp d14, d15, [sp, 128]
            ; mov x19, x0; mov x20, x1; mov x21, x2; mov x22, x3; mov x23, x4
            ; mov x25, xzr
            ; row:
        );
        row(&mut assembler);
        assembler.add(ROW_DISTANCE, ROW_DISTANCE, stride.cast_signed());
        assembler.add(TABLES_AT_Y, TABLES_AT_Y, bytes.cast_signed());
        emit!(assembler
            ; subs x23, x23, 1
            ; b.ne <row
            ; ldp x19, x20, [sp, 16]; ldp x21, x22, [sp, 32]; ldp x23, x24, [sp, 48]; ldp x25, x26, [sp, 64]
            ; ldp d8, d9, [sp, 80]; ldp d10, d11, [sp, 96]; ldp d12, d13, [sp, 112]; ldp d14, d15, [sp, 128]
            ; ldp x29, x30, [sp], 144
            ; ret
        );
        assembler.code.finalize().ok()
    }

    fn along_x(&mut self, [first, last]: [usize; 2], step: usize, body: impl FnOnce(&mut Self)) {
        self.set(X, first);
        emit!(self; point:; add x26, x25, x24);
        self.row = None;
        body(self);
        if last > first {
            self.add(X, X, step.cast_signed());
            self.set(11, last);
            emit!(self; cmp x24, x11; b.ls <point);
        }
    }

    fn load(&mut self, register: u8, from: Place, is_single: bool) {
        if let Place::Register(other) = from {
            return on_bits!(self, mov register, other);
        }
        let ((base, distance), low, high) = (self.address(from, is_single), 2 * register, 2 * register + 1);
        match (is_single, self.is_double) {
            (false, _) => emit!(self; ldp Q(low), Q(high), [XSP(base), distance]),
            (true, false) => emit!(self; ldr S(low), [XSP(base)]),
            (true, true) => emit!(self; ldr D(low), [XSP(base)]),
        }
    }

    fn store(&mut self, to: Place, register: u8, is_single: bool) {
        let ((base, distance), low, high) = (self.address(to, is_single), 2 * register, 2 * register + 1);
        match (is_single, self.is_double) {
            (false, _) => emit!(self; stp Q(low), Q(high), [XSP(base), distance]),
            (true, false) => emit!(self; str S(low), [XSP(base)]),
            (true, true) => emit!(self; str D(low), [XSP(base)]),
        }
    }

    fn broadcast(&mut self, register: u8, from: Place) {
        let ((base, _), low, high) = (self.address(from, true), 2 * register, 2 * register + 1);
        if self.is_double {
            emit!(self; ld1r {V(low).D2 * 1}, [XSP(base)]);
        } else {
            emit!(self; ld1r {V(low).S4 * 1}, [XSP(base)]);
        }
        emit!(self; mov V(high).B16, V(low).B16);
    }

    fn binary(&mut self, operation: Binary, result: u8, first: u8, second: Place) {
        let second: u8 = self.in_register(second);
        match operation {
            Binary::And => on_bits!(self, and result, first, second),
            Binary::Xor => on_bits!(self, eor result, first, second),
            Binary::Add => on_numbers!(self, fadd result, first, second),
            Binary::Sub => on_numbers!(self, fsub result, first, second),
            Binary::Mul => on_numbers!(self, fmul result, first, second),
            Binary::Div => on_numbers!(self, fdiv result, first, second),
            // `fmin` and `fmax` would treat a NaN otherwise than x86-64 does.
            Binary::Min => {
                on_numbers!(self, fcmgt result, second, first);
                on_bits!(self, bsl result, first, second);
            }
            Binary::Max => {
                on_numbers!(self, fcmgt result, first, second);
                on_bits!(self, bsl result, first, second);
            }
        }
    }

    fn fused(&mut self, operation: Fused, result: u8, first: u8, second: Place) {
        let second: u8 = self.in_register(second);
        match operation {
            Fused::ProductPlus => on_numbers!(self, fmla result, first, second),
            Fused::ProductMinus => {
                on_numbers!(self, fneg result, result);
                on_numbers!(self, fmla result, first, second);
            }
            Fused::MinusProduct => on_numbers!(self, fmls result, first, second),
        }
    }

    fn root(&mut self, result: u8, of: Place) {
        let of: u8 = self.in_register(of);
        on_numbers!(self, fsqrt result, of);
    }

    fn floor(&mut self, result: u8, of: Place) {
        let of: u8 = self.in_register(of);
        on_numbers!(self, frintm result, of);
    }

    fn compare(&mut self, comparison: Comparison, result: u8, first: u8, second: Place) {
        let second: u8 = self.in_register(second);
        match comparison {
            Comparison::Equal => on_numbers!(self, fcmeq result, first, second),
            Comparison::Less => on_numbers!(self, fcmgt result, second, first),
            Comparison::LessOrEqual => on_numbers!(self, fcmge result, second, first),
            Comparison::NotEqual => {
                on_numbers!(self, fcmeq result, first, second);
                on_bits!(self, not result, result);
            }
        }
    }

    fn choose(&mut self, mask: u8, first: u8, second: Place) {
        let second: u8 = self.in_register(second);
        on_bits!(self, bsl mask, second, first);
    }

    fn blend(&mut self, result: u8, first: u8, second: Place, lanes: u8) {
        let second: u8 = self.in_register(second);
        if result != first {
            on_bits!(self, mov result, first);
        }
        let per_half: u8 = if self.is_double { 2 } else { 4 };
        for lane in (0..2 * per_half).filter(|lane| lanes >> lane & 1 == 1) {
            let (half, index) = (lane / per_half, u32::from(lane % per_half));
            if self.is_double {
                emit!(self; ins V(2 * result + half).D[index], V(2 * second + half).D[index]);
            } else {
                emit!(self; ins V(2 * result + half).S[index], V(2 * second + half).S[index]);
            }
        }
    }

    fn call(&mut self, routine: usize, slots: [usize; 3], lanes: usize) {
        for (argument, slot) in (0..).zip(slots) {
            self.add(argument, POOL, (slot * VECTOR_BYTES).cast_signed());
        }
        self.set(3, lanes);
        self.set(ADDRESS, routine);
        emit!(self; blr X(ADDRESS));
        self.row = None;
    }
}
