//! Ports, sizes, times and directories in the text of replies.

use std::time::{Duration, SystemTime};

use urlopener_util::{calendar, parse_decimal};

use super::Reply;

impl Reply {
    /// The port in `229 (|||6446|)`, where any character may stand for `|` (RFC 2428 §3).
    pub(crate) fn extended_port(&self) -> Option<u16> {
        self.text.split(|&byte| byte == b'(').skip(1).find_map(|rest| {
            let (&delimiter, rest) = rest.split_first()?;
            // The protocol and address should be empty, and are of no use if they are not.
            let mut fields = rest.split(|&byte| byte == delimiter).skip(2);
            let port = u16::try_from(parse_decimal(fields.next()?)?).ok()?;
            (port != 0 && fields.next()?.starts_with(b")")).then_some(port)
        })
    }

    /// The port in `227 (h,h,h,h,p,p)`. The numbers may stand anywhere (RFC 1123 §4.1.2.6).
    pub(crate) fn passive_port(&self) -> Option<u16> {
        self.text.split(|byte| !matches!(byte, b'0'..=b'9' | b',' | b' ')).find_map(|run| {
            let fields: Vec<&[u8]> = run.split(|&byte| byte == b',').map(<[u8]>::trim_ascii).collect();
            let [_, _, _, _, high, low] = fields[..] else { return None };
            let byte = |digits| u8::try_from(parse_decimal(digits)?).ok();
            Some(u16::from_be_bytes([byte(high)?, byte(low)?])).filter(|&port| port != 0)
        })
    }

    /// The path in `257 "/home"`, where a quote is written twice (RFC 959, appendix II).
    pub(crate) fn directory(&self) -> Option<Vec<u8>> {
        let mut rest = self.text.iter().copied().skip_while(|&byte| byte != b'"').skip(1).peekable();
        let mut path = Vec::new();
        loop {
            match rest.next()? {
                b'"' if rest.next_if_eq(&b'"').is_none() => break,
                byte => path.push(byte),
            }
        }
        (self.code == 257 && !path.is_empty()).then_some(path)
    }

    /// The answer to SIZE (RFC 3659 §4).
    pub(crate) fn size(&self) -> Option<u64> {
        parse_decimal(self.file_status()?)
    }

    /// The answer to MDTM: `YYYYMMDDHHMMSS` in UTC, and perhaps a fraction (RFC 3659 §2.3). HTTP
    /// dates cannot be made for times before 1970.
    pub(crate) fn time(&self) -> Option<SystemTime> {
        let digits =
            self.file_status()?.split(|&byte| byte == b'.').next().filter(|digits| digits.len() == 14)?;
        let field = |at: usize, len: usize| parse_decimal(&digits[at..at + len]);
        let (date, time) =
            ([field(0, 4)?, field(4, 2)?, field(6, 2)?], [field(8, 2)?, field(10, 2)?, field(12, 2)?]);
        let seconds = calendar::to_unix_seconds(date, time)?.try_into().ok()?;
        SystemTime::UNIX_EPOCH.checked_add(Duration::from_secs(seconds))
    }

    fn file_status(&self) -> Option<&[u8]> {
        self.lines().next_back().filter(|_| self.code == 213).map(<[u8]>::trim_ascii)
    }
}
