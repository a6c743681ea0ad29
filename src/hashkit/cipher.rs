//! The two value formats of 1.1.4: AES-256 with PKCS#7 padding, and no header, salt or MAC.

use aes::Aes256;
use aes::cipher::block_padding::{NoPadding, Pkcs7};
use aes::cipher::{BlockModeDecrypt, BlockModeEncrypt, KeyInit, KeyIvInit};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use crate::error::{Code, Error, Result};
use crate::memory::Buffer;

const BLOCK: usize = 16;
const KEY_LENGTH: usize = 32;

/// How values are encrypted. libmemcached 1.1.4 fixes this when it is built.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, strum::FromRepr)]
#[repr(C)]
pub enum EncryptionFormat {
    /// The format of builds with OpenSSL, such as Debian's. The default.
    #[default]
    Cbc,
    /// The format of builds with the bundled AES.
    Ecb,
}

/// What both formats derive from a passphrase, so that the format can be chosen later.
pub struct CipherKey {
    cbc_key: Zeroizing<[u8; KEY_LENGTH]>,
    cbc_iv: Zeroizing<[u8; BLOCK]>,
    ecb_key: Zeroizing<[u8; KEY_LENGTH]>,
}

impl CipherKey {
    pub fn new(passphrase: &[u8]) -> Self {
        let mut cbc_key = Zeroizing::new([0; KEY_LENGTH]);
        cbc_key.iter_mut().zip(passphrase).for_each(|(slot, byte)| *slot = *byte);

        // The IV of OpenSSL's `EVP_BytesToKey` with five rounds and no salt.
        let stretch = |prefix: &[u8]| {
            let first = Sha256::new().chain_update(prefix).chain_update(passphrase).finalize();
            (1..5).fold(first, |digest, _| Sha256::digest(digest))
        };
        let mut cbc_iv = Zeroizing::new([0; BLOCK]);
        cbc_iv.copy_from_slice(&stretch(&stretch(&[]))[..BLOCK]);

        let mut ecb_key = Zeroizing::new([0; KEY_LENGTH]);
        for (position, byte) in passphrase.iter().enumerate() {
            ecb_key[position % KEY_LENGTH] ^= byte;
        }
        Self { cbc_key, cbc_iv, ecb_key }
    }

    pub fn cipher(&self, format: EncryptionFormat) -> Cipher<'_> {
        Cipher { key: self, format }
    }
}

pub struct Cipher<'a> {
    key: &'a CipherKey,
    format: EncryptionFormat,
}

impl Cipher<'_> {
    pub fn encrypt(&self, plaintext: &[u8]) -> Result<Buffer> {
        let padding = BLOCK - plaintext.len() % BLOCK;
        let mut text = Buffer::with_capacity(plaintext.len() + padding)?;
        text.put(plaintext);
        text.put(&[0; BLOCK][..padding]);
        let CipherKey { cbc_key, cbc_iv, ecb_key } = self.key;
        match self.format {
            EncryptionFormat::Cbc => cbc::Encryptor::<Aes256>::new((&**cbc_key).into(), (&**cbc_iv).into())
                .encrypt_padded::<Pkcs7>(&mut text, plaintext.len()),
            EncryptionFormat::Ecb => {
                ecb::Encryptor::<Aes256>::new((&**ecb_key).into()).encrypt_padded::<Pkcs7>(&mut text, plaintext.len())
            }
        }
        .expect("the buffer has room for the padding");
        Ok(text)
    }

    pub fn decrypt(&self, text: &mut Buffer) -> Result {
        let CipherKey { cbc_key, cbc_iv, ecb_key } = self.key;
        let length = match self.format {
            EncryptionFormat::Cbc => cbc::Decryptor::<Aes256>::new((&**cbc_key).into(), (&**cbc_iv).into())
                .decrypt_padded::<Pkcs7>(text)
                .ok()
                .map(<[u8]>::len),
            // The bundled AES checks only the last byte, and what it accepts has to stay readable.
            EncryptionFormat::Ecb => ecb::Decryptor::<Aes256>::new((&**ecb_key).into())
                .decrypt_padded::<NoPadding>(text)
                .ok()
                .and_then(|padded| {
                    let padding = usize::from(*padded.last()?);
                    (padding <= BLOCK).then(|| padded.len() - padding)
                }),
        };
        let refusal = || Error::new(Code::Failure, "the value was not encrypted with this key and format");
        text.truncate(length.ok_or_else(refusal)?);
        Ok(())
    }
}
