//! Key hashes and the value cipher. Their output is stored data, and must never change.

mod cipher;
pub mod functions;
mod md5;

use std::ffi::{CStr, c_char, c_void};
use std::ptr;
use std::sync::Arc;

use cipher::CipherKey;
pub use cipher::{Cipher, EncryptionFormat};

/// The hash functions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, strum::FromRepr)]
#[repr(C)]
pub enum Algorithm {
    #[default]
    Default,
    Md5,
    Crc,
    Fnv1_64,
    Fnv1a64,
    Fnv1_32,
    Fnv1a32,
    Hsieh,
    Murmur,
    Jenkins,
    Murmur3,
    Custom,
    Max,
}

impl Algorithm {
    /// Numbers past the last member count as `Max`.
    pub fn from_number(number: u32) -> Self {
        Self::from_repr(number as usize).unwrap_or(Self::Max)
    }

    /// 32-bit builds of 1.1.4 refuse the 64-bit FNVs, so a program that asks for one there has its
    /// keys where the previous hash put them.
    #[inline]
    pub fn is_left_out(self) -> bool {
        cfg!(target_pointer_width = "32") && matches!(self, Self::Fnv1_64 | Self::Fnv1a64)
    }

    /// The two members that name no function give 1, as they do in 1.1.4.
    #[inline]
    pub fn digest(self, key: &[u8]) -> u32 {
        match self {
            _ if self.is_left_out() => 0,
            Self::Default => functions::one_at_a_time(key),
            Self::Md5 => functions::md5(key),
            Self::Crc => functions::crc(key),
            Self::Fnv1_64 => functions::fnv1_64(key),
            Self::Fnv1a64 => functions::fnv1a_64(key),
            Self::Fnv1_32 => functions::fnv1_32(key),
            Self::Fnv1a32 => functions::fnv1a_32(key),
            Self::Hsieh => functions::hsieh(key),
            Self::Murmur => functions::murmur2(key),
            Self::Jenkins => functions::lookup3(key),
            Self::Murmur3 => functions::murmur3(key),
            Self::Custom | Self::Max => 1,
        }
    }

    #[inline]
    pub fn digest_each(self, keys: &[&[u8]; functions::LANES]) -> [u32; functions::LANES] {
        if self == Self::Default { functions::one_at_a_time_each(keys) } else { keys.map(|key| self.digest(key)) }
    }

    pub fn name(self) -> &'static CStr {
        match self {
            Self::Default => c"DEFAULT",
            Self::Md5 => c"MD5",
            Self::Crc => c"CRC",
            Self::Fnv1_64 => c"FNV1_64",
            Self::Fnv1a64 => c"FNV1A_64",
            Self::Fnv1_32 => c"FNV1_32",
            Self::Fnv1a32 => c"FNV1A_32",
            Self::Hsieh => c"HSIEH",
            Self::Murmur => c"MURMUR",
            Self::Jenkins => c"JENKINS",
            Self::Murmur3 => c"MURMUR3",
            Self::Custom => c"CUSTOM",
            Self::Max => c"INVALID",
        }
    }
}

/// The outcome of a hashkit call. `hashkit_strerror` gives its text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::FromRepr)]
#[repr(C)]
pub enum HashkitCode {
    Success,
    Failure,
    MemoryAllocationFailure,
    InvalidHash,
    InvalidArgument,
    MaximumReturn,
}

/// A caller's own hash. It borrows `key`, which is not NUL-terminated.
pub type HashFn =
    Option<unsafe extern "C-unwind" fn(key: *const c_char, key_length: usize, context: *mut c_void) -> u32>;

/// The caller's function, which only the C boundary runs. The engine is given its results.
#[derive(Clone, Copy, Debug)]
pub struct CustomHash {
    pub function: unsafe extern "C-unwind" fn(*const c_char, usize, *mut c_void) -> u32,
    /// An exposed address, which lets threads share settings that remember it.
    pub context: usize,
}

impl PartialEq for CustomHash {
    fn eq(&self, other: &Self) -> bool {
        ptr::fn_addr_eq(self.function, other.function) && self.context == other.context
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Hash {
    BuiltIn(Algorithm),
    Custom(CustomHash),
}

impl Hash {
    #[inline]
    pub fn custom(&self) -> Option<CustomHash> {
        if let Self::Custom(custom) = *self { Some(custom) } else { None }
    }

    #[inline]
    pub fn algorithm(&self) -> Algorithm {
        match *self {
            Self::BuiltIn(algorithm) => algorithm,
            Self::Custom(_) => Algorithm::Custom,
        }
    }

    /// Selects a built-in function by number, with 1.1.4's answers to numbers that name none.
    pub fn select(&mut self, number: u32) -> HashkitCode {
        match Algorithm::from_repr(number as usize) {
            Some(Algorithm::Custom) => return HashkitCode::InvalidArgument,
            Some(algorithm) if algorithm.is_left_out() => return HashkitCode::InvalidArgument,
            Some(Algorithm::Max) => {
                *self = Self::default();
                return HashkitCode::InvalidHash;
            }
            Some(algorithm) => *self = Self::BuiltIn(algorithm),
            None => {}
        }
        HashkitCode::Success
    }
}

impl Default for Hash {
    fn default() -> Self {
        Self::BuiltIn(Algorithm::Default)
    }
}

/// What a `hashkit_st` holds.
#[derive(Default)]
pub struct Hashkit {
    pub key_hash: Hash,
    /// Stored and reported, but placement never uses it.
    pub distribution_hash: Hash,
    key: Option<Arc<CipherKey>>,
    /// `None` until someone chooses a format. The enum would not fit on 32-bit targets.
    uses_ecb: Option<bool>,
    /// Whether `hashkit_create` allocated this object. A copy is somewhere else, so it has not.
    pub on_heap: bool,
}

impl Hashkit {
    #[inline]
    pub fn cipher(&self) -> Option<Cipher<'_>> {
        self.key.as_deref().map(|key| key.cipher(self.format()))
    }

    /// Whether it has the functions, the key and the format of `other`.
    #[inline]
    pub fn acts_as(&self, other: &Self) -> bool {
        let key = |kit: &Self| kit.key.as_ref().map(Arc::as_ptr);
        (self.key_hash, self.distribution_hash) == (other.key_hash, other.distribution_hash)
            && key(self) == key(other)
            && self.uses_ecb == other.uses_ecb
    }

    pub fn format(&self) -> EncryptionFormat {
        if self.uses_ecb == Some(true) { EncryptionFormat::Ecb } else { EncryptionFormat::Cbc }
    }

    pub fn set_format(&mut self, format: EncryptionFormat) {
        self.uses_ecb = Some(format == EncryptionFormat::Ecb);
    }

    /// Takes on all that `other` has. A program that knows nothing of formats keeps the one
    /// that its options chose.
    pub fn adopt(&mut self, other: Self) {
        *self = Self { uses_ecb: other.uses_ecb.or(self.uses_ecb), on_heap: self.on_heap, ..other };
    }

    /// `None` switches encryption off.
    pub fn set_passphrase(&mut self, passphrase: Option<&[u8]>) {
        self.key = passphrase.map(|passphrase| Arc::new(CipherKey::new(passphrase)));
    }
}

impl Clone for Hashkit {
    fn clone(&self) -> Self {
        Self { key: self.key.clone(), on_heap: false, ..*self }
    }
}
