//! Treats subnormal numbers as zero, as graphics cards do. A decaying field fills with them, and some
//! processors are very slow with them.

/// While this lives, its thread reads and writes subnormal numbers as zero, rounds to the nearest and traps nothing.
pub struct Flushing {
    before: Mode,
}

impl Flushing {
    /// The compiler assumes the usual mode. Only arithmetic that reads and writes memory is sure to stay in the scope.
    pub fn start() -> Self {
        Self { before: exchange(FLUSHING) }
    }

    /// For a thread of our own, until it ends.
    pub fn for_good() {
        exchange(FLUSHING);
    }
}

impl Drop for Flushing {
    fn drop(&mut self) {
        exchange(self.before);
    }
}

cfg_select! {
    target_arch = "x86_64" => {
        use std::arch::asm;

        /// MXCSR
        type Mode = u32;
        /// Flush to zero, all exceptions masked, and denormals are zero.
        const FLUSHING: Mode = 1 << 15 | 0x3F << 7 | 1 << 6;

        fn exchange(mode: Mode) -> Mode {
            let mut before: Mode = 0;
            // SAFETY: both addresses are valid, and no code that runs in this mode is unsafe without subnormal numbers.
            unsafe { asm!("stmxcsr [{}]", "ldmxcsr [{}]", in(reg) &mut before, in(reg) &mode, options(nostack)) };
            before
        }
    }
    target_arch = "aarch64" => {
        use std::arch::asm;

        /// FPCR
        type Mode = u64;
        /// Flush to zero, which covers operands too.
        const FLUSHING: Mode = 1 << 24;

        fn exchange(mode: Mode) -> Mode {
            let before: Mode;
            // SAFETY: no code that runs in this mode is unsafe without subnormal numbers.
            unsafe { asm!("mrs {}, fpcr", "msr fpcr, {}", out(reg) before, in(reg) mode, options(nostack)) };
            before
        }
    }
    _ => {
        type Mode = ();
        const FLUSHING: Mode = ();

        fn exchange(_: Mode) {}
    }
}
