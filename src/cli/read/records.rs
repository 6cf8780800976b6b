//! Splits lines into cells.
//!
//! The csv crate is not used here because it accepts a quote that never closes, which swallows
//! the rows after it, and knows neither runs of spaces nor padding before a quote.

use super::cell::is_value;
use super::lines::LineSource;
use super::{Delimiter, Error, Options};

/// Past this size a quoted cell is taken to be a quote that was never closed.
const LONGEST_QUOTED: usize = 1 << 20;

/// What a leading `#` makes of a row.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Hash {
    #[default]
    Absent,
    /// `# text`, a comment for certain.
    Comment,
    /// `#text`, a comment or an id.
    Doubtful,
}

/// One row of cells, unquoted and trimmed.
#[derive(Debug, Clone, Default)]
pub struct Record {
    /// The line on which the row begins.
    pub line: u64,
    pub hash: Hash,
    text: String,
    cells: Vec<(u32, u32)>,
}

impl Record {
    /// The cell in this column, empty if the row is shorter.
    #[inline]
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |&(from, to)| &self.text[from as usize..to as usize])
    }

    pub fn cells(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.len()).map(|column| self.cell(column))
    }

    /// The cells that hold something.
    pub fn filled(&self) -> impl Iterator<Item = &str> + Clone {
        self.cells().filter(|cell| !cell.is_empty())
    }

    pub fn has_value(&self, options: &Options) -> bool {
        self.cells().any(|cell| is_value(cell, options))
    }

    pub fn len(&self) -> usize {
        self.cells.len()
    }

    /// The number of cells up to the last that holds something.
    #[inline]
    pub fn width(&self) -> usize {
        self.cells.iter().rposition(|(from, to)| from < to).map_or(0, |last| last + 1)
    }

    /// Makes room for a first column that has no name.
    pub fn shift_right(&mut self) {
        self.cells.insert(0, (0, 0));
    }

    /// The row as it would be without its leading `#`.
    pub fn uncommented(&self, delimiter: Delimiter) -> Self {
        let line = (self.line, self.text.trim_start().trim_start_matches('#').to_owned());
        let mut record = Self::default();
        match record.read(&mut [&line].into_iter(), delimiter) {
            Ok(true) => record,
            _ => Self::default(),
        }
    }

    /// Replaces this row with the next one, and says whether there was one.
    #[inline]
    pub fn read(&mut self, lines: &mut impl LineSource, by: Delimiter) -> Result<bool, Error> {
        self.text.clear();
        self.cells.clear();
        let Some(line) = lines.append_line(&mut self.text)? else {
            return Ok(false);
        };
        self.line = line;
        self.hash = hash_of(&self.text, by);
        match self.hash {
            Hash::Absent => {
                if by == Delimiter::Space || !self.split_plain(by.byte()) {
                    self.split(lines, by)?;
                }
            }
            Hash::Comment => {}
            // A comment's stray quote must not reach into the next line.
            Hash::Doubtful => {
                if self.split(&mut [].iter(), by).is_err() {
                    self.cells.clear();
                    self.hash = Hash::Comment;
                }
            }
        }
        Ok(true)
    }

    /// Splits the usual line in one sweep, and gives up at a quote.
    #[inline]
    fn split_plain(&mut self, separator: u8) -> bool {
        let Self { text, cells, .. } = self;
        let mut from = 0;
        for (at, byte) in text.bytes().enumerate() {
            if byte == separator {
                cells.push(trimmed(text, from, at));
                from = at + 1;
            } else if byte == b'"' {
                cells.clear();
                return false;
            }
        }
        cells.push(trimmed(text, from, text.len()));
        true
    }

    fn split(&mut self, lines: &mut impl LineSource, by: Delimiter) -> Result<(), Error> {
        let (separator, spaced) = (by.byte(), by == Delimiter::Space);
        let is_padding = |byte: u8| byte == b' ' || (byte == b'\t' && separator != b'\t');
        let ends_cell = |byte: u8| byte == separator || (spaced && byte == b'\t');
        let mut at = 0;
        loop {
            at = self.find(at, |byte| !is_padding(byte));
            match self.text.as_bytes().get(at) {
                None if spaced => return Ok(()),
                Some(b'"') => {
                    let closed = self.push_quoted(at + 1, lines)?;
                    at = self.find(closed, |byte| ends_cell(byte) || !is_padding(byte));
                    if self.text.as_bytes().get(at).is_some_and(|&byte| !ends_cell(byte)) {
                        self.cells.pop();
                        return Err(self.bad_quote("has text after its closing quote"));
                    }
                }
                _ => {
                    let from = at;
                    at = self.find(from, ends_cell);
                    self.cells.push(trimmed(&self.text, from, at));
                }
            }
            if at == self.text.len() {
                return Ok(());
            }
            at += 1;
        }
    }

    /// Where the first byte from `from` on passes the test, or the end.
    #[inline]
    fn find(&self, from: usize, test: impl Fn(u8) -> bool) -> usize {
        let rest = &self.text.as_bytes()[from..];
        from + rest.iter().position(|&byte| test(byte)).unwrap_or(rest.len())
    }

    /// Adds the quoted cell whose content begins at `from`, and returns where it ends.
    fn push_quoted(&mut self, from: usize, lines: &mut impl LineSource) -> Result<usize, Error> {
        let mut at = from;
        loop {
            at = self.find(at, |byte| byte == b'"');
            match &self.text.as_bytes()[at..] {
                [b'"', b'"', ..] => at += 2,
                [b'"', ..] => break,
                _ => {
                    self.text.push('\n');
                    let runaway = at - from > LONGEST_QUOTED || at > u32::MAX as usize / 2;
                    if runaway || lines.append_line(&mut self.text)?.is_none() {
                        return Err(self.bad_quote("opens a quote that never closes"));
                    }
                }
            }
        }
        if self.text[from..at].contains('"') {
            // Padding keeps the later cells where they are, and is trimmed off.
            let mut plain = self.text[from..at].replace("\"\"", "\"");
            plain.extend(std::iter::repeat_n(' ', at - from - plain.len()));
            self.text.replace_range(from..at, &plain);
        }
        self.cells.push(trimmed(&self.text, from, at));
        Ok(at + 1)
    }

    fn bad_quote(&self, fault: &str) -> Error {
        Error::at(self.line, format!("cell {} {fault}", self.len() + 1))
    }
}

/// The span of a cell without its padding.
#[inline]
fn trimmed(text: &str, from: usize, to: usize) -> (u32, u32) {
    #[cold]
    fn without_blanks(text: &str, from: usize, to: usize) -> (usize, usize) {
        let is_blank = |c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}' | '\x1a');
        let to = from + text[from..to].trim_end_matches(is_blank).len();
        (to - text[from..to].trim_start_matches(is_blank).len(), to)
    }
    let is_solid = |at: usize| text.as_bytes()[at].is_ascii_graphic();
    let is_bare = from == to || (is_solid(from) && is_solid(to - 1));
    let (from, to) = if is_bare { (from, to) } else { without_blanks(text, from, to) };
    (from as u32, to as u32)
}

#[inline]
fn hash_of(line: &str, delimiter: Delimiter) -> Hash {
    match line.as_bytes().trim_ascii_start() {
        [b'#'] | [b'#', b' ' | b'#', ..] => Hash::Comment,
        [b'#', ..] => {
            // A spreadsheet's #N/A or #DIV/0! is a cell, which must not vanish as a comment.
            let first = line.split(char::from(delimiter.byte())).next().unwrap_or(line).trim();
            let is_shouted = !first.contains(|c: char| c.is_lowercase() || c == ' ');
            match first == "#N/A" || (is_shouted && first.ends_with(['!', '?'])) {
                true => Hash::Absent,
                false => Hash::Doubtful,
            }
        }
        _ => Hash::Absent,
    }
}
