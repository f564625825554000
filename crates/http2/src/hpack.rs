//! Just enough of HPACK (RFC 7541) to tell whether a header block has a pseudo-header.
//!
//! h2 drops pseudo-headers from trailers in silence. A server that gives up on a body and sends a
//! second head, such as a 502, would then seem to have finished.

/// The static table has 61 entries, and its pseudo-headers come first (Appendix A).
const LAST_STATIC_PSEUDO_HEADER: usize = 14;
const FIRST_DYNAMIC: usize = 62;
/// The Huffman code of `:`, which has 7 bits (Appendix B).
const HUFFMAN_COLON: u8 = 0b101_1100;

/// It must see every header block of a connection, in order.
#[derive(Default)]
pub(crate) struct PseudoHeaders {
    /// A bit for each entry of the dynamic table, newest lowest, set for a pseudo-header. The table's
    /// 4,096 bytes hold at most 128 entries, and h2 refuses the index of one that was evicted.
    dynamic: u128,
}

impl PseudoHeaders {
    /// The answer for a malformed block does not matter, since h2 refuses that.
    pub(crate) fn are_in(&mut self, mut block: &[u8]) -> bool {
        let mut found = false;
        while let Some(is_pseudo) = self.next_field(&mut block) {
            found |= is_pseudo;
        }
        found
    }

    /// Reads one representation (§6), and tells whether it is a pseudo-header.
    fn next_field(&mut self, block: &mut &[u8]) -> Option<bool> {
        match block.first()? {
            0x80.. => integer(block, 7).map(|index| self.is_at(index)),
            0x40.. => {
                let is_pseudo = self.literal(block, 6)?;
                self.dynamic = self.dynamic << 1 | u128::from(is_pseudo);
                Some(is_pseudo)
            }
            // A new size for the table.
            0x20.. => integer(block, 5).map(|_| false),
            _ => self.literal(block, 4),
        }
    }

    fn literal(&self, block: &mut &[u8], prefix_bits: u32) -> Option<bool> {
        let is_pseudo = match integer(block, prefix_bits)? {
            0 => string_starts_with_colon(block)?,
            index => self.is_at(index),
        };
        let value_length = integer(block, 7)?;
        *block = block.get(value_length..)?;
        Some(is_pseudo)
    }

    fn is_at(&self, index: usize) -> bool {
        match index.checked_sub(FIRST_DYNAMIC) {
            Some(age) => age < 128 && self.dynamic >> age & 1 == 1,
            None => index <= LAST_STATIC_PSEUDO_HEADER,
        }
    }
}

/// §5.2.
fn string_starts_with_colon(block: &mut &[u8]) -> Option<bool> {
    let is_huffman = block.first()? & 0x80 != 0;
    let length = integer(block, 7)?;
    let first = *block.split_off(..length)?.first()?;
    Some(if is_huffman { first >> 1 == HUFFMAN_COLON } else { first == b':' })
}

/// §5.1. Like h2, it takes at most five bytes.
fn integer(block: &mut &[u8], prefix_bits: u32) -> Option<usize> {
    let largest_prefix = (1 << prefix_bits) - 1;
    let mut value = usize::from(*block.split_off_first()?) & largest_prefix;
    if value < largest_prefix {
        return Some(value);
    }
    for shift in [0, 7, 14, 21] {
        let byte = *block.split_off_first()?;
        value += usize::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(value);
        }
    }
    None
}
