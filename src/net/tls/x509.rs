//! The few fields of a certificate that show why it is refused. Nothing is trusted on their word.

use der::asn1::{AnyRef, BitStringRef, ObjectIdentifier, UintRef};
use der::{Decode, Reader, SliceReader, Tag, TagNumber, Tagged};

const SUBJECT_ALTERNATIVE_NAME: ObjectIdentifier = ObjectIdentifier::new_unwrap("2.5.29.17");

/// `[number]` around other elements.
pub(super) const fn context(number: u32) -> Tag {
    Tag::ContextSpecific { constructed: true, number: TagNumber(number) }
}

/// What a sequence, or the like, holds.
pub(super) fn elements(outer: AnyRef<'_>) -> Option<Vec<AnyRef<'_>>> {
    let (mut reader, mut elements) = (SliceReader::new(outer.value()).ok()?, Vec::new());
    while !reader.is_finished() {
        elements.push(reader.decode().ok()?);
    }
    Some(elements)
}

/// Unlike rustls, this reads every version of X.509.
pub(super) struct Fields<'a> {
    pub(super) issuer: &'a [u8],
    pub(super) subject: &'a [u8],
    pub(super) key_info: AnyRef<'a>,
    /// As rustls encodes an `AlgorithmIdentifier`.
    pub(super) key_algorithm: &'a [u8],
    key: BitStringRef<'a>,
    extensions: Option<AnyRef<'a>>,
}

impl<'a> Fields<'a> {
    pub(super) fn of(certificate: &'a [u8]) -> Option<Self> {
        let mut fields = elements(*elements(AnyRef::from_der(certificate).ok()?)?.first()?)?;
        let extensions = fields.iter().copied().find(|field| field.tag() == context(3));
        // Version 1 has no field for the version.
        fields.retain(|field| field.tag() != context(0));
        let [_serial, _signature, issuer, _validity, subject, key_info, ..] = fields[..] else { return None };
        let [key_algorithm, key] = elements(key_info)?[..] else { return None };
        Some(Self {
            issuer: issuer.value(),
            subject: subject.value(),
            key_info,
            key_algorithm: key_algorithm.value(),
            key: key.decode_as().ok()?,
            extensions,
        })
    }

    /// `None` for other kinds of key.
    pub(super) fn rsa_bits(&self) -> Option<usize> {
        if self.key_algorithm != &*rustls::pki_types::alg_id::RSA_ENCRYPTION {
            return None;
        }
        let modulus = *elements(AnyRef::from_der(self.key.as_bytes()?).ok()?)?.first()?;
        let modulus = modulus.decode_as::<UintRef>().ok()?.as_bytes();
        Some(8 * modulus.len() - modulus.first()?.leading_zeros() as usize)
    }

    pub(super) fn has_alternative_names(&self) -> bool {
        let extensions = self.extensions.and_then(|tagged| elements(*elements(tagged)?.first()?));
        extensions.into_iter().flatten().any(|extension| {
            elements(extension).and_then(|parts| parts.first()?.decode_as().ok()) == Some(SUBJECT_ALTERNATIVE_NAME)
        })
    }
}
