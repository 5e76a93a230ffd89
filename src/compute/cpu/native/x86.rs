//! The instructions of x86-64 processors with AVX2 and FMA.
//!
//! The general registers have fixed roles:
//!
//! | Register | Holds |
//! |---|---|
//! | `rdi` | A list of addresses, of which `rax` holds one: the tables moved on by z, and then the rows |
//! | `rsi` | The pool |
//! | `rdx`, `r9` | The tables, and the same address moved on by the row's y |
//! | `r10`, `r11`, `rcx` | In bytes: x, the distance from the first row, and their sum |
//! | `r8` | The rows that are left |
//!
//! `dynasm` 5.1 encodes these wrongly, and says nothing: `vcmpps`, `vcmppd`, `vblendps`, `vblendpd`, `vpblendd`, a
//! `vbroadcastss` of 256 bits from memory, and the fused operations on `f64`. The code below avoids or amends them.

// The macro converts each register's number, whatever its type.
#![allow(clippy::useless_conversion)]

use dynasmrt::x64::{Rq, X64Relocation};
use dynasmrt::{AssemblyOffset, DynasmApi, DynasmLabelApi, VecAssembler, dynasm};

use super::instructions::{Binary, Comparison, Fused, InstructionSet, Place, VECTOR_BYTES};

pub struct Assembler {
    code: VecAssembler<X64Relocation>,
    is_double: bool,
    /// Which address of the list is in `rax`.
    address: Option<usize>,
}

enum Operand {
    Register(u8),
    /// A base, any index, and a distance.
    Memory(Rq, Option<Rq>, i32),
}

macro_rules! emit {
    ($self:ident $($code:tt)*) => { dynasm!($self.code; .arch x64 $($code)*) };
}

/// One of two instructions by the precision, with the operands that come before and after a place in memory.
macro_rules! with_memory {
    ($self:ident, $single:ident $double:ident, [$($before:tt)*] $place:ident [$($after:tt)*]) => {
        match ($self.operand($place), $self.is_double) {
            (Operand::Memory(base, None, by), false) => emit!($self; $single $($before)* [Rq(base) + by] $($after)*),
            (Operand::Memory(base, None, by), true) => emit!($self; $double $($before)* [Rq(base) + by] $($after)*),
            (Operand::Memory(base, Some(index), by), false) => {
                emit!($self; $single $($before)* [Rq(base) + Rq(index) + by] $($after)*)
            }
            (Operand::Memory(base, Some(index), by), true) => {
                emit!($self; $double $($before)* [Rq(base) + Rq(index) + by] $($after)*)
            }
            (Operand::Register(_), _) => unreachable!("this operand is in memory"),
        }
    };
}

/// The same for any place.
macro_rules! with_place {
    ($self:ident, $single:ident $double:ident, [$($before:tt)*] $place:ident [$($after:tt)*]) => {
        match ($self.operand($place), $self.is_double) {
            (Operand::Register(register), false) => emit!($self; $single $($before)* Ry(register) $($after)*),
            (Operand::Register(register), true) => emit!($self; $double $($before)* Ry(register) $($after)*),
            _ => with_memory!($self, $single $double, [$($before)*] $place [$($after)*]),
        }
    };
}

fn short(bytes: impl TryInto<i32>) -> i32 {
    bytes.try_into().ok().expect("a row and the tables are shorter than 2 GiB")
}

impl Assembler {
    fn point_at(&mut self, address: usize) {
        if self.address.replace(address) != Some(address) {
            emit!(self; mov rax, [rdi + short(8 * address)]);
        }
    }

    fn operand(&mut self, place: Place) -> Operand {
        match place {
            Place::Register(register) => Operand::Register(register),
            Place::Pool(slot) => Operand::Memory(Rq::RSI, None, short(slot * VECTOR_BYTES)),
            Place::Row(row, distance) => {
                self.point_at(1 + row);
                Operand::Memory(Rq::RAX, Some(Rq::RCX), short(distance))
            }
            Place::AlongX(start) => Operand::Memory(Rq::RDX, Some(Rq::R10), short(start)),
            Place::AlongY(start) => Operand::Memory(Rq::R9, None, short(start)),
            Place::AlongZ(start) => {
                self.point_at(0);
                Operand::Memory(Rq::RAX, None, short(start))
            }
        }
    }

    /// Where the next instruction will start, if it has this operand.
    fn next_with(&mut self, place: Place) -> usize {
        self.operand(place);
        self.code.offset().0
    }

    fn amend(&mut self, at: usize, byte: u8) {
        let mut code = self.code.alter();
        code.goto(AssemblyOffset(at));
        code.push(byte);
    }

    fn start_point(&mut self) {
        emit!(self; lea rcx, [r11 + r10]);
        self.address = None;
    }
}

impl InstructionSet for Assembler {
    const REGISTERS: usize = 16;

    fn is_supported() -> bool {
        #[cfg(target_arch = "x86_64")]
        return is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma");
        #[cfg(not(target_arch = "x86_64"))]
        false
    }

    fn function(stride: usize, bytes: usize, row: impl FnOnce(&mut Self)) -> Option<Vec<u8>> {
        let mut assembler = Self { code: VecAssembler::new(0), is_double: bytes == 8, address: None };
        emit!(assembler; mov r9, rcx; xor r11d, r11d; row:);
        row(&mut assembler);
        emit!(assembler
            ; add r11, short(stride)
            ; add r9, short(bytes)
            ; dec r8
            ; jnz <row
            ; vzeroupper
            ; ret
        );
        assembler.code.finalize().ok()
    }

    fn along_x(&mut self, [first, last]: [usize; 2], step: usize, body: impl FnOnce(&mut Self)) {
        emit!(self; mov r10d, short(first); point:);
        self.start_point();
        body(self);
        if last > first {
            emit!(self; add r10, short(step); cmp r10, short(last); jbe <point);
        }
    }

    fn load(&mut self, register: u8, from: Place, is_single: bool) {
        if is_single {
            with_memory!(self, vmovss vmovsd, [Rx(register),] from []);
        } else {
            with_place!(self, vmovups vmovupd, [Ry(register),] from []);
        }
    }

    fn store(&mut self, to: Place, register: u8, is_single: bool) {
        if is_single {
            with_memory!(self, vmovss vmovsd, [] to [, Rx(register)]);
        } else {
            with_memory!(self, vmovups vmovupd, [] to [, Ry(register)]);
        }
    }

    fn broadcast(&mut self, register: u8, from: Place) {
        with_memory!(self, vpbroadcastd vbroadcastsd, [Ry(register),] from []);
    }

    fn binary(&mut self, operation: Binary, result: u8, first: u8, second: Place) {
        match operation {
            Binary::And => with_place!(self, vandps vandpd, [Ry(result), Ry(first),] second []),
            Binary::Xor => with_place!(self, vxorps vxorpd, [Ry(result), Ry(first),] second []),
            Binary::Add => with_place!(self, vaddps vaddpd, [Ry(result), Ry(first),] second []),
            Binary::Sub => with_place!(self, vsubps vsubpd, [Ry(result), Ry(first),] second []),
            Binary::Mul => with_place!(self, vmulps vmulpd, [Ry(result), Ry(first),] second []),
            Binary::Div => with_place!(self, vdivps vdivpd, [Ry(result), Ry(first),] second []),
            Binary::Min => with_place!(self, vminps vminpd, [Ry(result), Ry(first),] second []),
            Binary::Max => with_place!(self, vmaxps vmaxpd, [Ry(result), Ry(first),] second []),
        }
    }

    fn fused(&mut self, operation: Fused, result: u8, first: u8, second: Place) {
        let start: usize = self.next_with(second);
        match operation {
            Fused::ProductPlus => with_place!(self, vfmadd231ps vfmadd231pd, [Ry(result), Ry(first),] second []),
            Fused::ProductMinus => with_place!(self, vfmsub231ps vfmsub231pd, [Ry(result), Ry(first),] second []),
            Fused::MinusProduct => with_place!(self, vfnmadd231ps vfnmadd231pd, [Ry(result), Ry(first),] second []),
        }
        if self.is_double {
            // The last byte of the VEX prefix, with the bit W that `dynasm` leaves out.
            self.amend(start + 2, 0x80 | (!first & 15) << 3 | 0b101);
        }
    }

    fn root(&mut self, result: u8, of: Place) {
        with_place!(self, vsqrtps vsqrtpd, [Ry(result),] of []);
    }

    fn floor(&mut self, result: u8, of: Place) {
        const DOWNWARD_AND_QUIET: i8 = 9;
        with_place!(self, vroundps vroundpd, [Ry(result),] of [, DOWNWARD_AND_QUIET]);
    }

    fn compare(&mut self, comparison: Comparison, result: u8, first: u8, second: Place) {
        match comparison {
            Comparison::Equal => with_place!(self, vcmpeqps vcmpeqpd, [Ry(result), Ry(first),] second []),
            Comparison::Less => with_place!(self, vcmpltps vcmpltpd, [Ry(result), Ry(first),] second []),
            Comparison::LessOrEqual => with_place!(self, vcmpleps vcmplepd, [Ry(result), Ry(first),] second []),
            Comparison::NotEqual => with_place!(self, vcmpneqps vcmpneqpd, [Ry(result), Ry(first),] second []),
        }
    }

    fn choose(&mut self, mask: u8, first: u8, second: Place) {
        with_place!(self, vblendvps vblendvpd, [Ry(mask), Ry(first),] second [, Ry(mask)]);
    }

    fn blend(&mut self, result: u8, first: u8, second: Place, lanes: u8) {
        // `vblendps` and `vblendpd` differ from this only in their opcodes.
        let start: usize = self.next_with(second);
        with_memory!(self, vperm2f128 vperm2f128, [Ry(result), Ry(first),] second [, lanes.cast_signed()]);
        self.amend(start + 3, 0x0C + u8::from(self.is_double));
    }

    fn call(&mut self, routine: usize, slots: [usize; 3], lanes: usize) {
        let [first, second, result] = slots.map(|slot| short(slot * VECTOR_BYTES));
        // With the return address, seven registers leave the stack aligned to 16 bytes.
        emit!(self
            ; push rdi; push rsi; push rdx; push r8; push r9; push r10; push r11
            ; lea rdi, [rsi + first]
            ; lea rdx, [rsi + result]
            ; lea rsi, [rsi + second]
            ; mov ecx, short(lanes)
            ; mov rax, QWORD routine as i64
            ; vzeroupper
            ; call rax
            ; pop r11; pop r10; pop r9; pop r8; pop rdx; pop rsi; pop rdi
        );
        self.start_point();
    }
}
