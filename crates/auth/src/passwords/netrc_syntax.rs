//! The grammar of netrc files.

/// One `machine` or `default` entry.
#[derive(Default)]
pub(super) struct Record {
    /// `None` for `default`.
    pub(super) machine: Option<Vec<u8>>,
    pub(super) login: Option<Vec<u8>>,
    pub(super) password: Option<Vec<u8>>,
    pub(super) port: Option<Vec<u8>>,
    pub(super) protocol: Option<Vec<u8>>,
    account: Option<Vec<u8>>,
}

/// It never quotes the file, where any word may be part of a password.
pub(super) struct SyntaxError {
    pub(super) line: usize,
    pub(super) why: String,
}

#[derive(Clone, Copy)]
enum Keyword {
    Machine,
    Default,
    Macdef,
    Field(fn(&mut Record) -> &mut Option<Vec<u8>>),
}

const KEYWORDS: [(&str, Keyword); 10] = [
    ("machine", Keyword::Machine),
    ("default", Keyword::Default),
    ("macdef", Keyword::Macdef),
    ("login", Keyword::Field(|record| &mut record.login)),
    ("user", Keyword::Field(|record| &mut record.login)),
    ("password", Keyword::Field(|record| &mut record.password)),
    ("passwd", Keyword::Field(|record| &mut record.password)),
    ("account", Keyword::Field(|record| &mut record.account)),
    ("port", Keyword::Field(|record| &mut record.port)),
    ("protocol", Keyword::Field(|record| &mut record.protocol)),
];

fn keyword(word: &[u8]) -> Option<(&'static str, Keyword)> {
    KEYWORDS.into_iter().find(|(name, _)| word.eq_ignore_ascii_case(name.as_bytes()))
}

/// Reads text whose lines end in LF.
pub(super) fn parse(text: &[u8]) -> Result<Vec<Record>, SyntaxError> {
    let mut words = Words { rest: text, line: 1 };
    let mut records: Vec<Record> = Vec::new();
    while let Some(word) = words.next_outside_comments() {
        words.check_bare(word)?;
        let (name, keyword) = keyword(word).ok_or_else(|| {
            words.error(
                "expected machine, default, login, password, account or macdef; \
                 put a value that holds spaces in double quotes",
            )
        })?;
        match keyword {
            Keyword::Machine => {
                records.push(Record { machine: Some(words.value(name)?), ..Record::default() })
            }
            Keyword::Default => records.push(Record::default()),
            Keyword::Macdef => words.skip_macro(),
            Keyword::Field(field) => match records.last_mut().map(field) {
                None => return Err(words.error(format!("{name} comes before any machine"))),
                Some(Some(_)) => {
                    return Err(
                        words.error(format!("a second {name} in one entry; start another with machine"))
                    );
                }
                Some(slot) => *slot = Some(words.value(name)?),
            },
        }
    }
    Ok(records)
}

struct Words<'a> {
    rest: &'a [u8],
    line: usize,
}

impl<'a> Words<'a> {
    fn error(&self, why: impl Into<String>) -> SyntaxError {
        SyntaxError { line: self.line, why: why.into() }
    }

    fn take_until(&mut self, ends: impl Fn(&u8) -> bool) -> &'a [u8] {
        let (taken, rest) = self.rest.split_at(self.rest.iter().position(ends).unwrap_or(self.rest.len()));
        self.rest = rest;
        self.line += taken.iter().filter(|&&byte| byte == b'\n').count();
        taken
    }

    fn skip_space(&mut self) {
        self.take_until(|byte| !byte.is_ascii_whitespace());
    }

    fn rest_of_line(&mut self) -> &'a [u8] {
        self.take_until(|&byte| byte == b'\n')
    }

    fn next_outside_comments(&mut self) -> Option<&'a [u8]> {
        loop {
            self.skip_space();
            match self.rest.first()? {
                b'#' => self.rest_of_line(),
                _ => return Some(self.take_until(u8::is_ascii_whitespace)),
            };
        }
    }

    /// A macro runs to the next blank line.
    fn skip_macro(&mut self) {
        self.rest_of_line();
        while let Some(rest) = self.rest.strip_prefix(b"\n") {
            (self.rest, self.line) = (rest, self.line + 1);
            if self.rest_of_line().trim_ascii().is_empty() {
                return;
            }
        }
    }

    /// The value of the keyword just read. It may start with `#`, or stand on the next line, unless
    /// it could as well be a comment or the next keyword.
    fn value(&mut self, name: &str) -> Result<Vec<u8>, SyntaxError> {
        let line = self.line;
        self.skip_space();
        if self.rest.starts_with(b"\"") {
            return self.quoted();
        }
        let word = self.take_until(u8::is_ascii_whitespace);
        let on_later_line = self.line != line;
        if matches!(word, b"" | b"#")
            || (on_later_line && (word.starts_with(b"#") || keyword(word).is_some()))
        {
            let why =
                format!("{name} has no value; if it is empty or is what follows, put it in double quotes");
            return Err(SyntaxError { line, why });
        }
        if ["\u{201c}", "\u{201e}"].iter().any(|quote| word.starts_with(quote.as_bytes())) {
            return Err(self.error(format!("{name} starts with a curly quote; use straight double quotes")));
        }
        self.check_bare(word)?;
        Ok(word.to_vec())
    }

    /// Text pasted from a web page brings these, and nobody can see them.
    fn check_bare(&self, word: &[u8]) -> Result<(), SyntaxError> {
        match String::from_utf8_lossy(word).chars().find(|&c| c.is_whitespace() || c == '\u{200b}') {
            Some(space) => Err(self.error(format!(
                "an unusual space (U+{:04X}); use a plain one, or double quotes if it is part of a value",
                u32::from(space)
            ))),
            None => Ok(()),
        }
    }

    /// With the escapes that curl reads.
    fn quoted(&mut self) -> Result<Vec<u8>, SyntaxError> {
        let mut value = Vec::new();
        let mut rest = &self.rest[1..];
        loop {
            let (byte, after) = match rest {
                [] | [b'\n', ..] | [b'\\', b'\n', ..] => return Err(self.error("a quote is not closed")),
                [b'"', next, ..] if !next.is_ascii_whitespace() => {
                    return Err(self.error("text follows a closing quote; write a quote in a value as \\\""));
                }
                [b'"', after @ ..] => {
                    self.rest = after;
                    return Ok(value);
                }
                [b'\\', b'n', after @ ..] => (b'\n', after),
                [b'\\', b'r', after @ ..] => (b'\r', after),
                [b'\\', b't', after @ ..] => (b'\t', after),
                [b'\\', byte, after @ ..] | [byte, after @ ..] => (*byte, after),
            };
            value.push(byte);
            rest = after;
        }
    }
}
