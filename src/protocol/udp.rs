//! The frame that opens each datagram.

/// Request ids wrap here, as they do in 1.1.4.
const ID_LIMIT: u16 = 1024;

pub fn next_id(id: u16) -> u16 {
    (id + 1) % ID_LIMIT
}

/// The id, then "datagram 0 of 1", then a reserved field.
pub fn frame(id: u16) -> [u8; 8] {
    let [high, low] = id.to_be_bytes();
    [high, low, 0, 0, 0, 1, 0, 0]
}
