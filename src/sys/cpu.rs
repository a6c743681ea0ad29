//! Steering the compiler where its choice is slower on the processor.

/// Keeps the compiler from rearranging the sum that made `number`. `black_box` does that too, but
/// sends the number through memory.
#[inline(always)]
pub fn opaque(number: u32) -> u32 {
    #[cfg(target_arch = "x86_64")]
    {
        let same;
        // SAFETY: there is no instruction.
        unsafe {
            std::arch::asm!("/* {:e} */", inout(reg) number => same, options(pure, nomem, nostack, preserves_flags))
        };
        same
    }
    #[cfg(not(target_arch = "x86_64"))]
    number
}

/// Runs `job` with AVX2 where the processor has it. That counts only for what is inlined into it.
#[inline]
pub fn with_wide_vectors<T>(job: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        unsafe fn with_avx2<T>(job: impl FnOnce() -> T) -> T {
            job()
        }
        // SAFETY: the processor has just said that it has these instructions.
        return unsafe { with_avx2(job) };
    }
    job()
}
