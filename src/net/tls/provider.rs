//! The cryptography under rustls: AWS-LC's algorithms, with the kernel's random numbers.
//!
//! AWS-LC's own generator takes process-wide locks, which a child could inherit from a thread that
//! held them. So nothing here uses it, and `signer` guards the one job that must.

use aws_lc_rs::agreement::{self, Algorithm, PrivateKey, PublicKey, UnparsedPublicKey};
use rustls::crypto::{
    self, ActiveKeyExchange, CryptoProvider, GetRandomFailed, SecureRandom, SharedSecret, SupportedKxGroup,
};
use rustls::{CipherSuite, Error, NamedGroup, PeerMisbehaved};
use zeroize::Zeroizing;

use super::signer::KeyLoader;
use super::thread_state::prepare_thread;

pub(super) fn provider() -> CryptoProvider {
    prepare_thread();
    let mut standard = crypto::aws_lc_rs::default_provider();
    // Its cipher and its hash are both the fastest, and it is as strong as the key exchange.
    standard.cipher_suites.sort_by_key(|suite| suite.suite() != CipherSuite::TLS13_AES_128_GCM_SHA256);
    CryptoProvider {
        kx_groups: GROUPS.iter().map(|group| group as _).collect(),
        secure_random: &Kernel,
        key_provider: &KeyLoader,
        ..standard
    }
}

#[derive(Debug)]
struct Kernel;

impl SecureRandom for Kernel {
    fn fill(&self, bytes: &mut [u8]) -> Result<(), GetRandomFailed> {
        getrandom::fill(bytes).map_err(|_| GetRandomFailed)
    }
}

#[derive(Debug)]
struct Group {
    name: NamedGroup,
    algorithm: &'static Algorithm,
    key_bits: usize,
}

/// The first gets the key share, and is the cheapest for both sides.
static GROUPS: [Group; 4] = [
    Group { name: NamedGroup::X25519, algorithm: &agreement::X25519, key_bits: 256 },
    Group { name: NamedGroup::secp256r1, algorithm: &agreement::ECDH_P256, key_bits: 256 },
    Group { name: NamedGroup::secp384r1, algorithm: &agreement::ECDH_P384, key_bits: 384 },
    Group { name: NamedGroup::secp521r1, algorithm: &agreement::ECDH_P521, key_bits: 521 },
];

/// A number past the curve's order is refused. That happens to one draw in 2^32 at most.
const MAX_DRAWS: usize = 4;

impl SupportedKxGroup for Group {
    fn start(&self) -> Result<Box<dyn ActiveKeyExchange>, Error> {
        prepare_thread();
        let mut number = Zeroizing::new(vec![0; self.key_bits.div_ceil(8)]);
        let spare_bits = 8 * number.len() - self.key_bits;
        for _ in 0..MAX_DRAWS {
            Kernel.fill(&mut number)?;
            number[0] &= u8::MAX >> spare_bits;
            let Ok(private) = PrivateKey::from_private_key(self.algorithm, &number) else { continue };
            let Ok(public) = private.compute_public_key() else { continue };
            return Ok(Box::new(KeyExchange { group: self.name, private, public }));
        }
        Err(Error::FailedToGetRandomBytes)
    }

    fn name(&self) -> NamedGroup {
        self.name
    }
}

struct KeyExchange {
    group: NamedGroup,
    private: PrivateKey,
    public: PublicKey,
}

impl ActiveKeyExchange for KeyExchange {
    fn complete(self: Box<Self>, peer: &[u8]) -> Result<SharedSecret, Error> {
        const UNCOMPRESSED_POINT: u8 = 4;
        let refusal = Error::from(PeerMisbehaved::InvalidKeyShare);
        // AWS-LC reads more encodings than the one that TLS allows.
        let is_curve_point = self.group != NamedGroup::X25519;
        if peer.len() != self.pub_key().len() || (is_curve_point && peer[0] != UNCOMPRESSED_POINT) {
            return Err(refusal);
        }
        prepare_thread();
        let peer = UnparsedPublicKey::new(self.private.algorithm(), peer);
        agreement::agree(&self.private, peer, refusal, |secret| Ok(secret.into()))
    }

    fn pub_key(&self) -> &[u8] {
        self.public.as_ref()
    }

    fn group(&self) -> NamedGroup {
        self.group
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_sides_agree_on_a_fresh_secret() {
        for group in &GROUPS {
            let (ours, theirs) = (group.start().unwrap(), group.start().unwrap());
            let (our_share, their_share) = (ours.pub_key().to_vec(), theirs.pub_key().to_vec());
            assert_ne!(our_share, their_share);
            let secret = ours.complete(&their_share).unwrap();
            assert_eq!(secret.secret_bytes(), theirs.complete(&our_share).unwrap().secret_bytes());
        }
    }

    #[test]
    fn a_malformed_share_is_refused() {
        for group in &GROUPS {
            let share = group.start().unwrap().pub_key().to_vec();
            let mut zero_point = vec![0; share.len()];
            zero_point[0] = if group.name == NamedGroup::X25519 { 0 } else { share[0] };
            for malformed in [&[], &share[1..], &zero_point] {
                let error = group.start().unwrap().complete(malformed).err();
                assert_eq!(error, Some(PeerMisbehaved::InvalidKeyShare.into()));
            }
        }
    }
}
