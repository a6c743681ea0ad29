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
