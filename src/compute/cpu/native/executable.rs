//! Memory that holds machine code. It is never writable and executable at once.

use dynasmrt::cache_control::{prepare_for_execution, synchronize_icache};
use dynasmrt::mmap::{ExecutableBuffer, MutableBuffer};

pub struct Executable(ExecutableBuffer);

impl Executable {
    /// `None` where the system forbids new code. `dynasmrt::Assembler` would panic there.
    pub fn new(code: &[u8]) -> Option<Self> {
        #[cfg(target_os = "macos")]
        if !may_generate_code() {
            return None;
        }
        let mut memory: MutableBuffer = MutableBuffer::new(code.len()).ok()?;
        memory.set_len(code.len());
        memory.copy_from_slice(code);
        let memory: ExecutableBuffer = memory.make_exec().ok()?;
        synchronize_icache(&memory);
        Some(Self(memory))
    }

    /// Comes before a thread first runs the code.
    pub fn prepare_thread(&self) {
        prepare_for_execution(&self.0);
    }

    pub fn start(&self) -> *const u8 {
        self.0.as_ptr()
    }
}

/// The hardened runtime may end a process that runs unsigned code, rather than refuse to make it executable. It does
/// refuse this mapping to a process that has no entitlement for such code.
#[cfg(target_os = "macos")]
fn may_generate_code() -> bool {
    use libc::{MAP_ANON, MAP_FAILED, MAP_JIT, MAP_PRIVATE, PROT_EXEC, PROT_READ, PROT_WRITE};
    static IS_ALLOWED: std::sync::LazyLock<bool> = std::sync::LazyLock::new(|| {
        let (access, kind) = (PROT_READ | PROT_WRITE | PROT_EXEC, MAP_PRIVATE | MAP_ANON | MAP_JIT);
        // SAFETY: the mapping is a new one, which nothing uses.
        unsafe {
            let page = libc::mmap(std::ptr::null_mut(), 1, access, kind, -1, 0);
            page != MAP_FAILED && libc::munmap(page, 1) == 0
        }
    });
    *IS_ALLOWED
}
