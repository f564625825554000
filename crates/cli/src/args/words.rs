//! Rewrites a command line from curl's syntax to one that clap reads the same way.
//!
//! In curl the word after a flag is its value whatever it starts with, `-d=x` has the value `=x`,
//! `--no-NAME` takes back an earlier `--NAME`, `--url` gives a URL, and `-K` reads more flags.

use std::ffi::OsString;
use std::path::Path;

use clap::{Arg, ArgAction, Command};
use urlopener::support::decode_text_file;

use super::{config_file, unneeded};
use crate::failure::Failure;
use crate::input::{self, Inputs, split_once};

/// Config files may name others. This ends a circle of them.
const MAX_CONFIG_FILES: usize = 100;

/// Gives `words` back as the program's name, `--flag=value` words, `--` and the URLs.
pub(super) fn rewrite(
    command: &Command,
    words: impl IntoIterator<Item = OsString>,
    inputs: &mut Inputs,
) -> Result<Vec<OsString>, Failure> {
    let mut words = words.into_iter();
    let program = words.next().unwrap_or_default();
    let mut line = Line { command, inputs, flags: Vec::new(), urls: Vec::new(), config_files: 0 };
    while let Some(word) = words.next() {
        match input::bytes(&word) {
            b"--" => line.urls.extend(words.by_ref()),
            flag @ [b'-', _, ..] if line.read_flag(flag, &mut words)? => {}
            // clap answers `--help`, and words the error for a flag that is not known.
            [b'-', _, ..] => return Ok(vec![program, word]),
            _ => line.urls.push(word),
        }
    }
    let flags = line.flags.into_iter().map(|(_, word)| word);
    Ok([program].into_iter().chain(flags).chain(["--".into()]).chain(line.urls).collect())
}

struct Line<'a> {
    command: &'a Command,
    inputs: &'a mut Inputs,
    flags: Vec<(&'a Arg, OsString)>,
    urls: Vec<OsString>,
    config_files: usize,
}

type Rest<'a> = &'a mut dyn Iterator<Item = OsString>;

impl<'a> Line<'a> {
    /// Reads a word that starts with a dash, and its value. Returns whether the word was understood.
    fn read_flag(&mut self, word: &[u8], rest: Rest<'_>) -> Result<bool, Failure> {
        let Some(long) = word.strip_prefix(b"--") else { return self.read_letters(&word[1..], rest) };
        let (name, attached) =
            split_once(long, b'=').map_or((long, None), |(name, value)| (name, Some(value)));
        let name = String::from_utf8_lossy(name);
        match (self.find(&name), attached) {
            (Some(arg), _) if takes_value(arg) => self.add_with_value(arg, attached, rest)?,
            (_, Some(_)) => return Ok(false),
            (Some(arg), None) => self.add_switch(arg),
            (None, None) => {
                let taken_back = self.take_back_opposite_of(&name);
                return Ok(taken_back.is_some_and(|arg| !unneeded::is_always_on(arg)));
            }
        }
        Ok(true)
    }

    fn read_letters(&mut self, mut letters: &[u8], rest: Rest<'_>) -> Result<bool, Failure> {
        while let [letter, after @ ..] = letters {
            let found = self.command.get_arguments().find(|arg| arg.get_short() == Some(char::from(*letter)));
            let Some(arg) = found else { return Ok(false) };
            if takes_value(arg) {
                self.add_with_value(arg, Some(after).filter(|value| !value.is_empty()), rest)?;
                break;
            }
            self.add_switch(arg);
            letters = after;
        }
        Ok(true)
    }

    fn find(&self, name: &str) -> Option<&'a Arg> {
        self.command.get_arguments().find(|arg| {
            arg.get_long() == Some(name)
                || arg.get_all_aliases().is_some_and(|aliases| aliases.contains(&name))
        })
    }

    /// Removes each earlier `--NAME` for `no-NAME`, or the reverse, if there is such a switch.
    fn take_back_opposite_of(&mut self, name: &str) -> Option<&'a Arg> {
        let opposite = name.strip_prefix("no-").map_or_else(|| format!("no-{name}"), str::to_owned);
        let arg = self.find(&opposite).filter(|arg| matches!(arg.get_action(), ArgAction::SetTrue))?;
        self.flags.retain(|(earlier, _)| earlier.get_id() != arg.get_id());
        Some(arg)
    }

    fn add_switch(&mut self, arg: &'a Arg) {
        self.take_back_opposite_of(arg.get_long().unwrap_or_default());
        self.flags.push((arg, spelling(arg).into()));
    }

    fn add_with_value(
        &mut self,
        arg: &'a Arg,
        attached: Option<&[u8]>,
        rest: Rest<'_>,
    ) -> Result<(), Failure> {
        let value = attached.map(|value| input::path(value).into()).or_else(|| rest.next());
        let value = value.ok_or_else(|| Failure::usage(format_args!("{} needs a value", spelling(arg))))?;
        match arg.get_long() {
            Some("url") => self.urls.push(value),
            Some("config") => self.read_config(Path::new(&value))?,
            _ => self.flags.push((arg, OsString::from_iter([spelling(arg).into(), "=".into(), value]))),
        }
        Ok(())
    }

    fn read_config(&mut self, path: &Path) -> Result<(), Failure> {
        self.config_files += 1;
        if self.config_files > MAX_CONFIG_FILES {
            return Err(Failure::usage(format_args!("--config reads more than {MAX_CONFIG_FILES} files")));
        }
        let text = decode_text_file(&self.inputs.read(path)?)?;
        for (line, number) in text.split(|&byte| byte == b'\n').zip(1u64..) {
            // The line is not shown, since it may hold a password.
            let bad = |why| Failure::usage(format_args!("{}, line {number}: {why}", path.display()));
            let Some(setting) = config_file::parse_line(line).map_err(bad)? else { continue };
            let mut value = setting.value.map(|value| input::path(&value).into()).into_iter();
            if !self.read_flag(&setting.flag, &mut value)? {
                return Err(bad("the flag is not known"));
            }
            if value.next().is_some() {
                return Err(bad("the flag takes no value"));
            }
        }
        Ok(())
    }
}

/// `-O` is collected like a flag with a value, but takes none.
fn takes_value(arg: &Arg) -> bool {
    arg.get_action().takes_values() && arg.get_num_args().is_none_or(|count| count.takes_values())
}

fn spelling(arg: &Arg) -> String {
    arg.get_long().map_or_else(|| format!("-{}", arg.get_short().unwrap_or('-')), |long| format!("--{long}"))
}
