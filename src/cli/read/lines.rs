//! Splits text into decoded lines, at any kind of line end.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, ErrorKind, Read};

use encoding_rs::{Encoding, WINDOWS_1252};

use super::Error;
use super::source::{Source, unreadable};

/// Bounds memory on input that never ends a line.
const LONGEST_LINE: usize = 1 << 28;
/// How much is read ahead to work out the dialect and layout.
const SAMPLE_LINES: usize = 2_000;
const SAMPLE_BYTES: usize = 1 << 20;
const FEWEST_SAMPLE_LINES: usize = 8;

/// Something that yields numbered lines.
pub trait LineSource {
    /// Appends the next line to `text` without its end, and returns its number.
    fn append_line(&mut self, text: &mut String) -> Result<Option<u64>, Error>;
}

/// The first lines of a file with their numbers.
pub type Head = VecDeque<(u64, String)>;

impl<'a, I: Iterator<Item = &'a (u64, String)>> LineSource for I {
    fn append_line(&mut self, text: &mut String) -> Result<Option<u64>, Error> {
        Ok(self.next().map(|(number, line)| {
            text.push_str(line);
            *number
        }))
    }
}

/// The lines of a file.
pub struct Lines<'a> {
    input: BufReader<Box<dyn Read + 'a>>,
    decoder: Decoder,
    pub gzip: bool,
    ahead: Head,
    number: u64,
    /// The start of a line that runs past the end of the buffer.
    partial: Vec<u8>,
    /// Empty lines ended by CR and not yet given out, plus one if the last line ended by CR.
    returns: u64,
}

impl<'a> Lines<'a> {
    pub fn new(source: Source<'a>) -> Self {
        Self {
            input: BufReader::with_capacity(1 << 16, source.bytes),
            decoder: Decoder {
                known: source.encoding,
                saw_utf8: false,
                saw_legacy: false,
                saw_foreign: false,
            },
            gzip: source.gzip,
            ahead: Head::new(),
            number: 0,
            partial: Vec::new(),
            returns: 0,
        }
    }

    /// Drops `skip` lines and shows the next ones, which are still to be given out.
    pub fn look_ahead(&mut self, skip: u64) -> Result<&Head, Error> {
        let (mut rows, mut bytes) = (0, 0);
        while rows < SAMPLE_LINES && (rows < FEWEST_SAMPLE_LINES || bytes < SAMPLE_BYTES) {
            let mut line = String::new();
            let Some(number) = self.read_line(&mut line)? else {
                break;
            };
            if number > skip && !(line.is_empty() && self.ahead.is_empty()) {
                // Comments do not use up the sample, unless there is no end to them.
                let is_row = !line.is_empty() && !line.starts_with('#');
                rows += usize::from(is_row || self.ahead.len() > 50 * SAMPLE_LINES);
                bytes += line.len();
                self.ahead.push_back((number, line));
            }
        }
        Ok(&self.ahead)
    }

    /// The name of the encoding, which is final once every line is read.
    pub fn encoding(&self) -> &'static str {
        match self.decoder.known {
            Some(encoding) => encoding.name(),
            None if self.decoder.saw_legacy => "Windows-1252",
            None => "UTF-8",
        }
    }

    /// Whether text read as Windows-1252 looks more like another encoding.
    pub fn doubts_encoding(&self) -> bool {
        self.decoder.saw_foreign
    }

    fn read_line(&mut self, text: &mut String) -> Result<Option<u64>, Error> {
        loop {
            let buffer = match self.input.fill_buf() {
                Ok(buffer) => buffer,
                Err(cause) if cause.kind() == ErrorKind::Interrupted => continue,
                Err(cause) => return Err(unreadable(&cause, self.gzip)),
            };
            // Any number of CRs before an LF is one line end, as text-mode writers double the CR.
            match (self.returns, buffer.first()) {
                (0, _) => {}
                (_, Some(&byte @ (b'\r' | b'\n'))) => {
                    self.returns = if byte == b'\r' { self.returns + 1 } else { 0 };
                    self.input.consume(1);
                    continue;
                }
                (1, _) => self.returns = 0,
                _ => {
                    self.returns -= 1;
                    self.number += 1;
                    return Ok(Some(self.number));
                }
            }
            let refuse = |reason: &str| Error::at(self.number + 1, reason);
            let Some(end) = memchr::memchr3(b'\n', b'\r', 0, buffer) else {
                if buffer.is_empty() && self.partial.is_empty() {
                    return Ok(None);
                } else if buffer.is_empty() {
                    self.decoder
                        .append(&std::mem::take(&mut self.partial), text)
                        .map_err(refuse)?;
                    break;
                } else if self.partial.len() > LONGEST_LINE {
                    return Err(refuse(
                        "the line is longer than 256 MiB; use the long layout",
                    ));
                }
                self.partial.extend_from_slice(buffer);
                let taken = buffer.len();
                self.input.consume(taken);
                continue;
            };
            if buffer[end] == 0 {
                return Err(refuse(
                    "a zero byte, so this is no text table; save the data as CSV",
                ));
            } else if self.partial.is_empty() {
                self.decoder.append(&buffer[..end], text).map_err(refuse)?;
            } else {
                self.partial.extend_from_slice(&buffer[..end]);
                self.decoder
                    .append(&std::mem::take(&mut self.partial), text)
                    .map_err(refuse)?;
            }
            self.returns = u64::from(buffer[end] == b'\r');
            self.input.consume(end + 1);
            break;
        }
        self.number += 1;
        Ok(Some(self.number))
    }
}

impl LineSource for Lines<'_> {
    #[inline]
    fn append_line(&mut self, text: &mut String) -> Result<Option<u64>, Error> {
        match self.ahead.pop_front() {
            Some((number, line)) => {
                text.push_str(&line);
                Ok(Some(number))
            }
            None => self.read_line(text),
        }
    }
}

/// Tells UTF-8 from Windows-1252 line by line, as the first accent may come anywhere.
struct Decoder {
    known: Option<&'static Encoding>,
    saw_utf8: bool,
    saw_legacy: bool,
    saw_foreign: bool,
}

impl Decoder {
    fn append(&mut self, line: &[u8], text: &mut String) -> Result<(), &'static str> {
        const DAMAGED: &str = "the text is damaged or not all in one encoding; \
                               save it as UTF-8, or name its encoding with --encoding";
        match std::str::from_utf8(line) {
            Ok(line) if line.is_ascii() => text.push_str(line),
            Ok(line) if self.known.is_some() && line.contains('\u{fffd}') => return Err(DAMAGED),
            Ok(line) if !self.saw_legacy => {
                // Files joined end to end keep their byte-order marks.
                text.push_str(line.trim_start_matches('\u{feff}'));
                self.saw_utf8 = true;
            }
            Err(_) if self.known.is_none() && !self.saw_utf8 => {
                // Western words seldom have three accents in a row, or one that is valid UTF-8.
                self.saw_foreign |= line
                    .windows(3)
                    .any(|run| run.iter().all(|byte| !byte.is_ascii()))
                    || line.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
                text.push_str(&WINDOWS_1252.decode_without_bom_handling(line).0);
                self.saw_legacy = true;
            }
            _ => return Err(DAMAGED),
        }
        Ok(())
    }
}
