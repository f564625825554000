//! The layout of NTLM's three messages (MS-NLMP §2.2). Numbers are little-endian.

const SIGNATURE: &[u8] = b"NTLMSSP\0";

const UNICODE: u32 = 0x1;
const OEM: u32 = 0x2;
const REQUEST_TARGET: u32 = 0x4;
const NTLM: u32 = 0x200;
const ALWAYS_SIGN: u32 = 0x8000;
const EXTENDED_SESSION_SECURITY: u32 = 0x8_0000;
const TARGET_INFO: u32 = 0x80_0000;
const VERSION: u32 = 0x200_0000;
const KEY_128: u32 = 0x2000_0000;
const KEY_56: u32 = 0x8000_0000;
/// HTTP neither signs nor seals its messages, so no key is exchanged.
const OFFERED: u32 = UNICODE
    | OEM
    | REQUEST_TARGET
    | NTLM
    | ALWAYS_SIGN
    | EXTENDED_SESSION_SECURITY
    | VERSION
    | KEY_128
    | KEY_56;

/// The Windows version, which is only for debugging, and the protocol's revision.
const OUR_VERSION: [u8; 8] = [10, 0, 0, 0, 0, 0, 0, 15];
/// Where the integrity code stands in AUTHENTICATE. The variable fields follow it.
pub(super) const MIC: std::ops::Range<usize> = 72..88;

/// The ids of the attributes in a challenge's target information (§2.2.2.1).
pub(super) mod attribute {
    pub(in crate::ntlm) const END: u16 = 0;
    pub(in crate::ntlm) const FLAGS: u16 = 6;
    pub(in crate::ntlm) const TIMESTAMP: u16 = 7;
    pub(in crate::ntlm) const TARGET_NAME: u16 = 9;
    pub(in crate::ntlm) const CHANNEL_BINDINGS: u16 = 10;
}

pub(super) const TOO_LONG: &str = "the answer would be too long for NTLM";

pub(super) fn negotiate() -> Vec<u8> {
    // The domain and the workstation are empty, and point at the end of the message.
    let empty = [0, 0, 0, 0, 40, 0, 0, 0];
    [SIGNATURE, &1u32.to_le_bytes(), &OFFERED.to_le_bytes(), &empty, &empty, &OUR_VERSION].concat()
}

/// The server's message.
pub(super) struct Challenge<'a> {
    pub(super) bytes: &'a [u8],
    flags: u32,
    pub(super) nonce: [u8; 8],
    /// The target information, without its end mark.
    pub(super) attributes: Vec<(u16, &'a [u8])>,
}

impl<'a> Challenge<'a> {
    /// The error says why, and quotes nothing.
    pub(super) fn parse(bytes: &'a [u8]) -> Result<Challenge<'a>, &'static str> {
        const CUT: &str = "it is cut short";
        if !bytes.starts_with(SIGNATURE) || array(bytes, 8).map(u32::from_le_bytes) != Some(2) {
            return Err("it is not an NTLM message of type 2");
        }
        let flags = u32::from_le_bytes(array(bytes, 20).ok_or(CUT)?);
        let mut challenge =
            Challenge { bytes, flags, nonce: array(bytes, 24).ok_or(CUT)?, attributes: Vec::new() };
        if flags & TARGET_INFO == 0 {
            return Ok(challenge);
        }
        let length = u16::from_le_bytes(array(bytes, 40).ok_or(CUT)?);
        let offset = u32::from_le_bytes(array(bytes, 44).ok_or(CUT)?);
        if length == 0 {
            return Ok(challenge);
        }
        let mut rest = usize::try_from(offset)
            .ok()
            .filter(|&offset| offset >= 48)
            .and_then(|offset| bytes.get(offset..)?.get(..length.into()))
            .ok_or("its target information lies outside it")?;
        while !rest.is_empty() {
            let [id, length] = [0, 2].map(|at| array(rest, at).map(u16::from_le_bytes));
            let (id, length) = id.zip(length).ok_or(CUT)?;
            if id == attribute::END {
                break;
            }
            let (value, after) = rest[4..].split_at_checked(length.into()).ok_or(CUT)?;
            challenge.attributes.push((id, value));
            rest = after;
        }
        Ok(challenge)
    }

    /// The value of an attribute that has a fixed size.
    pub(super) fn attribute<const N: usize>(&self, id: u16) -> Result<Option<[u8; N]>, &'static str> {
        let value = self.attributes.iter().find(|(own, _)| *own == id).map(|(_, value)| *value);
        value.map(|value| value.try_into().map_err(|_| "an attribute has the wrong size")).transpose()
    }

    /// AUTHENTICATE, with its integrity code still zero.
    pub(super) fn answer(
        &self,
        lm: &[u8],
        nt: &[u8],
        domain: &str,
        user: &str,
    ) -> Result<Vec<u8>, &'static str> {
        let is_unicode = self.flags & UNICODE != 0;
        let text = |text: &str| if is_unicode { utf16(text) } else { text.as_bytes().to_vec() };
        let flags = self.flags & (OFFERED | TARGET_INFO) & !OEM | if is_unicode { 0 } else { OEM };
        // The last two are the workstation's name and the session key.
        let fields: [&[u8]; 6] = [lm, nt, &text(domain), &text(user), b"", b""];

        let mut message = [SIGNATURE, &3u32.to_le_bytes()].concat();
        let mut offset = MIC.end as u32;
        for field in fields {
            let length = u16::try_from(field.len()).map_err(|_| TOO_LONG)?;
            message.extend([length.to_le_bytes(), length.to_le_bytes()].concat());
            message.extend(offset.to_le_bytes());
            offset += u32::from(length);
        }
        message.extend(flags.to_le_bytes());
        message.extend(OUR_VERSION);
        message.resize(MIC.end, 0);
        message.extend(fields.concat());
        Ok(message)
    }
}

fn array<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..)?.first_chunk().copied()
}

pub(super) fn utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}
