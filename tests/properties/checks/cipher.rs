//! The value cipher, in both formats.

use memcached::hashkit::{EncryptionFormat, Hashkit};
use memcached::memory::Buffer;

use super::choices::Choices;

/// Every value comes back whole, and no ciphertext passes that could not have been written.
pub fn decryption(input: &[u8]) {
    let mut choices = Choices(input);
    let mut hashkit = Hashkit::default();
    hashkit.set_passphrase(Some(choices.bytes(80)));
    for format in [EncryptionFormat::Cbc, EncryptionFormat::Ecb] {
        hashkit.set_format(format);
        let cipher = hashkit.cipher().unwrap();
        let encrypt = |value: &[u8]| cipher.encrypt(value).unwrap().to_vec();
        let decrypt = |bytes: &[u8]| {
            let mut text = Buffer::new();
            text.append(bytes).unwrap();
            cipher.decrypt(&mut text).ok().map(|()| text.to_vec())
        };

        let any = choices.0;
        assert_eq!(decrypt(&encrypt(any)).as_deref(), Some(any));
        for ciphertext in [any, &any[..any.len() / 16 * 16]] {
            let Some(value) = decrypt(ciphertext) else { continue };
            assert!(!ciphertext.is_empty() && ciphertext.len() % 16 == 0);
            // ECB's padding is checked by its last byte alone, so only whole blocks must match.
            let certain = if format == EncryptionFormat::Cbc { ciphertext.len() } else { value.len() / 16 * 16 };
            assert_eq!(encrypt(&value)[..certain], ciphertext[..certain]);
        }
    }
}
