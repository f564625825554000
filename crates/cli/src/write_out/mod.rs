//! `-w`: printing facts about each URL after it was opened.

mod format;
mod variables;

use std::ffi::OsStr;

use format::Piece;
pub(crate) use variables::Summary;
use variables::VARIABLES;

use crate::failure::Failure;
use crate::input::{self, Inputs};
use crate::output::Sink;
use crate::report;

/// The names that are not in `VARIABLES`, since they stand for no single value.
const DIRECTIVES: [&str; 5] = ["stdout", "stderr", "onerror", "json", "header_json"];

pub(crate) struct WriteOut(Vec<Piece>);

impl WriteOut {
    /// Reads the format, or the file that `@` names, and warns of each variable that is not known.
    pub(crate) fn new(argument: &OsStr, inputs: &mut Inputs) -> Result<WriteOut, Failure> {
        let pieces = match input::bytes(argument) {
            [b'@', name @ ..] => {
                let mut text = urlopener::support::decode_text_file(&inputs.read(&input::path(name))?)?;
                // As in curl, only `\n` makes a new line.
                text.retain(|&byte| byte != b'\n');
                format::parse(&text)
            }
            text => format::parse(text),
        };
        for piece in &pieces {
            let unknown = match piece {
                Piece::Variable(name) if !is_known(name) => format!("%{{{name}}}"),
                Piece::Unknown(text) => text.clone(),
                _ => continue,
            };
            report::warn(format_args!("--write-out does not know {unknown}, and prints nothing for it"));
        }
        Ok(WriteOut(pieces))
    }

    pub(crate) fn print(&self, summary: &Summary<'_>) -> Result<(), Failure> {
        let (stdout, mut to_stderr) = (Sink::stdout()?, false);
        let mut text = Vec::new();
        // Each stretch is written at once, so that lines from parallel runs do not mix.
        let flush = |text: &mut Vec<u8>, to_stderr| match std::mem::take(text) {
            text if to_stderr => {
                report::text(String::from_utf8_lossy(&text));
                Ok(())
            }
            text => stdout.write(&text),
        };
        for piece in &self.0 {
            match piece {
                Piece::Text(literal) => text.extend(literal),
                Piece::Header(name) => text.extend(summary.header(name).bytes()),
                Piece::Unknown(_) => {}
                Piece::Variable(name) => match name.as_str() {
                    "onerror" if summary.failure.is_none() => break,
                    "stdout" | "stderr" => {
                        flush(&mut text, std::mem::replace(&mut to_stderr, name == "stderr"))?
                    }
                    "json" => text.extend(summary.json().bytes()),
                    "header_json" => text.extend(summary.header_json().bytes()),
                    _ => {
                        let found = VARIABLES.iter().filter(|(known, _)| known == name);
                        text.extend(found.flat_map(|(_, get)| get(summary).to_string().into_bytes()));
                    }
                },
            }
        }
        flush(&mut text, to_stderr)
    }
}

fn is_known(name: &str) -> bool {
    DIRECTIVES.contains(&name) || VARIABLES.iter().any(|(known, _)| *known == name)
}
