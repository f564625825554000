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

impl Record {
    pub(super) fn has_credentials(&self) -> bool {
        self.login.is_some() || self.password.is_some()
    }
}

/// A line that cannot be read. It never quotes the file, where any word may be part of a password.
pub(super) struct Fault {
    pub(super) line: usize,
    pub(super) why: String,
    pub(super) costs_entry: bool,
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

/// Reads text whose lines end in LF. After a fault, reading goes on at the next entry: the odd
/// word may have been a misspelt `machine`, so what follows may be another host's password.
pub(super) fn parse(text: &[u8]) -> (Vec<Record>, Vec<Fault>) {
    let mut words = Words { rest: text, line: 1 };
    let (mut records, mut faults) = (Vec::new(), Vec::new());
    let mut open: Option<Record> = None;
    let mut is_skipping = false;
    loop {
        let previous_line = words.line;
        let Some(word) = words.next_outside_comments() else { break };
        let starts_line = words.line != previous_line;
        let read = match keyword(word) {
            Some((_, Keyword::Macdef)) => {
                words.skip_macro();
                continue;
            }
            // In the middle of a bad line, it may be a word of a password.
            Some((_, Keyword::Default)) if is_skipping && !starts_line => continue,
            Some((name, Keyword::Machine | Keyword::Default)) => {
                records.extend(open.take());
                is_skipping = false;
                let machine = if name == "machine" { words.value(name).map(Some) } else { Ok(None) };
                machine.map(|machine| open = Some(Record { machine, ..Record::default() }))
            }
            Some((name, Keyword::Field(field))) => words.field(name, open.as_mut().map(field)),
            None => words.check_bare(word).and(Err(words.error(
                "expected machine, default, login, password, account or macdef; \
                 put a value that holds spaces in double quotes",
            ))),
        };
        if let Err(mut fault) = read
            && !std::mem::replace(&mut is_skipping, true)
        {
            // On the same line, the odd word may be the rest of a value.
            let is_whole =
                |record: &Record| starts_line && record.login.is_some() && record.password.is_some();
            records.extend(open.take_if(|record| is_whole(record)));
            fault.costs_entry = open.take().is_some();
            faults.push(fault);
        }
    }
    records.extend(open);
    (records, faults)
}

struct Words<'a> {
    rest: &'a [u8],
    line: usize,
}

impl<'a> Words<'a> {
    fn error(&self, why: impl Into<String>) -> Fault {
        Fault { line: self.line, why: why.into(), costs_entry: false }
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
                // The value of a word that we do not know, which may hold keywords.
                b'"' => {
                    let _ = self.quoted();
                    return Some(b"\"");
                }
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

    /// Reads the value of the keyword just read into its place in the open entry, if there is one.
    fn field(&mut self, name: &str, place: Option<&mut Option<Vec<u8>>>) -> Result<(), Fault> {
        let misplaced = match &place {
            None => Some(self.error(format!("{name} comes before any machine"))),
            Some(Some(_)) => {
                Some(self.error(format!("a second {name} in one entry; start another with machine")))
            }
            Some(None) => None,
        };
        let value = self.value(name);
        if let (Some(place), None) = (place, &misplaced) {
            *place = Some(value?);
        }
        misplaced.map_or(Ok(()), Err)
    }

    /// The value of the keyword just read. It may start with `#`, or stand on the next line, unless
    /// it could as well be a comment or the next keyword.
    fn value(&mut self, name: &str) -> Result<Vec<u8>, Fault> {
        let (rest, line) = (self.rest, self.line);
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
            (self.rest, self.line) = (rest, line);
            return Err(self.error(why));
        }
        if ["\u{201c}", "\u{201e}"].iter().any(|quote| word.starts_with(quote.as_bytes())) {
            return Err(self.error(format!("{name} starts with a curly quote; use straight double quotes")));
        }
        self.check_bare(word)?;
        Ok(word.to_vec())
    }

    /// Text pasted from a web page or a terminal brings these, and nobody can see them.
    fn check_bare(&self, word: &[u8]) -> Result<(), Fault> {
        match String::from_utf8_lossy(word)
            .chars()
            .find(|&c| c.is_whitespace() || c.is_ascii_control() || c == '\u{200b}')
        {
            Some(odd) => Err(self.error(format!(
                "an invisible character (U+{:04X}); remove it, or use double quotes if it is part of a value",
                u32::from(odd)
            ))),
            None => Ok(()),
        }
    }

    /// With the escapes that curl reads. A fault takes the rest of the line with it.
    fn quoted(&mut self) -> Result<Vec<u8>, Fault> {
        let mut value = Vec::new();
        let mut rest = &self.rest[1..];
        let why = loop {
            let (byte, after) = match rest {
                [] | [b'\n', ..] | [b'\\', b'\n', ..] => break "a quote is not closed",
                [b'"', next, ..] if !next.is_ascii_whitespace() => {
                    break "text follows a closing quote; write a quote in a value as \\\"";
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
        };
        self.rest_of_line();
        Err(self.error(why))
    }
}
