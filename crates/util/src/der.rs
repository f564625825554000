//! Just enough DER (X.690) to find fields in certificates and keys. The TLS libraries do the checking.

pub const BOOLEAN: u8 = 0x01;
pub const INTEGER: u8 = 0x02;
pub const BIT_STRING: u8 = 0x03;
pub const OCTET_STRING: u8 = 0x04;
pub const OID: u8 = 0x06;
pub const SEQUENCE: u8 = 0x30;
/// The constructed, context-specific tag `[0]`. Add n for `[n]`.
pub const TAGGED: u8 = 0xA0;

#[derive(Clone, Copy, Debug)]
pub struct Value<'a> {
    pub tag: u8,
    pub content: &'a [u8],
    /// With its tag and length.
    pub encoded: &'a [u8],
}

impl<'a> Value<'a> {
    pub fn fields(self) -> Reader<'a> {
        Reader(self.content)
    }
}

/// Values that follow one another. It ends at the first that is malformed.
#[derive(Clone, Debug)]
pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    /// The fields of the sequence that `der` starts with.
    pub fn sequence(der: &'a [u8]) -> Option<Reader<'a>> {
        Reader(der).read(SEQUENCE).map(Value::fields)
    }

    /// Takes the next value only if it has this tag.
    pub fn read(&mut self, tag: u8) -> Option<Value<'a>> {
        if self.0.first() == Some(&tag) { self.next() } else { None }
    }
}

impl<'a> Iterator for Reader<'a> {
    type Item = Value<'a>;

    fn next(&mut self) -> Option<Value<'a>> {
        let (&[tag, first], rest) = self.0.split_first_chunk()?;
        let (length, rest) = match first {
            0..=0x7F => (usize::from(first), rest),
            0x81..=0x84 => {
                let (digits, rest) = rest.split_at_checked(usize::from(first & 0x7F))?;
                (digits.iter().fold(0, |length, &digit| length << 8 | usize::from(digit)), rest)
            }
            _ => return None,
        };
        let (content, rest) = rest.split_at_checked(length)?;
        let encoded = &self.0[..self.0.len() - rest.len()];
        self.0 = rest;
        Some(Value { tag, content, encoded })
    }
}

/// A value whose content is `parts`, joined.
pub fn encode(tag: u8, parts: &[&[u8]]) -> Vec<u8> {
    let content = parts.concat();
    let length = content.len().to_be_bytes();
    let digits = &length[length.iter().take_while(|&&digit| digit == 0).count()..];
    match content.len() {
        short @ 0..=0x7F => [&[tag, short as u8], &*content].concat(),
        _ => [&[tag, 0x80 | digits.len() as u8], digits, &content].concat(),
    }
}
