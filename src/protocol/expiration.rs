//! Times, and what goes on the wire so that every protocol reads them alike.

/// Seconds from now, or a Unix time if over 30 days, as the caller gave it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Expiration(pub i64);

impl Expiration {
    /// A day in 1970. Unlike a negative time, it means "gone" in every protocol.
    pub const PAST: Self = Self(2_678_400);
    /// The longest time that servers count from now.
    pub const MAX_RELATIVE: Self = Self(30 * 24 * 60 * 60);

    /// Bindings that hold times in an `unsigned int` turn small negative ones into these.
    fn is_negative(self) -> bool {
        self.0 < 0 || ((1 << 32) - Self::MAX_RELATIVE.0..1 << 32).contains(&self.0)
    }

    /// `None` tells a counter not to create a missing key; with a 32-bit `time_t`, its two spellings are one.
    /// The number just below is the largest that a counter can be given, and to pylibmc it is a late time.
    pub fn for_new_counter(self) -> Option<Self> {
        match self.0 {
            -1 | 0xffff_ffff => None,
            0xffff_fffe => Some(Self(i32::MAX.into())),
            _ => Some(self),
        }
    }

    /// For an item. Servers keep a signed 32-bit number, and misread a larger one.
    #[inline]
    pub fn on_wire(self) -> u32 {
        if self.is_negative() { Self::PAST.0 as u32 } else { self.0.min(i32::MAX.into()) as u32 }
    }

    /// The same, or `seconds` from the Unix time `now` if that is sooner.
    pub fn at_most(self, seconds: u32, now: i64) -> Self {
        let time = i64::from(self.on_wire());
        let left = if time > Self::MAX_RELATIVE.0 { time - now } else { time };
        if time == 0 || left > seconds.into() { Self(seconds.into()) } else { self }
    }

    /// For a flush, which a date before the server's start would turn into none at all.
    pub fn delay_on_wire(self) -> u32 {
        if self.is_negative() { 0 } else { self.on_wire() }
    }
}
