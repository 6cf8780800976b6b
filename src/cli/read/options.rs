//! The flags that settle what a file leaves open.

use clap::ValueEnum;
use encoding_rs::Encoding;

/// How to read a table. The default works everything out from the file.
#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Reading the data (only where a file is ambiguous)")]
pub struct Options {
    /// How streams and observations are arranged
    #[arg(long, value_enum)]
    pub layout: Option<LayoutKind>,
    /// The column of stream ids, by name or by number from 1; `none` if there is none
    #[arg(long, value_name = "COLUMN")]
    pub stream: Option<String>,
    /// The column of observations, by name or number; repeat it for several, or write `ct*`
    #[arg(long, value_name = "COLUMN")]
    pub value: Vec<String>,
    /// Whether the table begins with a row of column names
    #[arg(long, value_name = "yes|no", hide_possible_values = true)]
    #[arg(value_parser = clap::builder::BoolishValueParser::new())]
    pub header: Option<bool>,
    /// Lines to pass over at the top of each file
    #[arg(long, value_name = "LINES", default_value_t = 0, hide_default_value = true)]
    pub skip: u64,
    /// What separates cells
    #[arg(long, value_enum)]
    pub delimiter: Option<Delimiter>,
    /// The decimal mark; the other mark may then group thousands
    #[arg(long, value_enum)]
    pub decimal: Option<Decimal>,
    /// The text encoding, such as windows-1251 or shift_jis
    #[arg(long, value_name = "NAME", value_parser = encoding_named)]
    pub encoding: Option<&'static Encoding>,
    /// What a row such as `#12,0.5` is
    #[arg(long, value_enum)]
    pub hash_rows: Option<HashRows>,
    /// With one row per stream, let a repeated id continue its stream
    #[arg(long)]
    pub repeated_ids: bool,
    /// The word that counts as 1 in Bernoulli data [default: true, yes or pass]
    #[arg(long, value_name = "WORD", value_parser = outcome_word)]
    pub success: Option<String>,
    /// Whether true/false, yes/no and pass/fail are observations. The plan's family decides.
    #[arg(skip)]
    pub words: bool,
}

fn encoding_named(name: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(name.as_bytes()).ok_or("no encoding has this name")
}

fn outcome_word(word: &str) -> Result<String, &'static str> {
    match super::cell::word(word) {
        Some(_) => Ok(word.to_owned()),
        None => Err("expected true, false, yes, no, pass or fail"),
    }
}

/// How streams and observations are arranged.
#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum LayoutKind {
    /// One observation a row, beside its stream's id
    Long,
    /// One row per stream
    #[value(aliases = ["wide", "row"])]
    Rows,
    /// One column per stream
    #[value(alias = "column")]
    Columns,
    /// One column that holds a single stream
    Single,
}

/// What separates cells. Where two fit a file equally well, the earlier is taken.
#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum, serde::Serialize)]
#[serde(rename_all = "lowercase")]
#[allow(missing_docs, reason = "clap would print each name twice")]
pub enum Delimiter {
    #[value(aliases = ["\t", "\\t"])]
    Tab,
    #[value(alias = ";")]
    Semicolon,
    #[value(alias = ",")]
    Comma,
    #[value(alias = "|")]
    Pipe,
    #[value(aliases = [" ", "spaces"])]
    Space,
    None,
}

impl Delimiter {
    /// The separating byte. No line holds a line feed, so that one never splits.
    pub(super) fn byte(self) -> u8 {
        match self {
            Self::Tab => b'\t',
            Self::Semicolon => b';',
            Self::Comma => b',',
            Self::Pipe => b'|',
            Self::Space => b' ',
            Self::None => b'\n',
        }
    }
}

/// The mark before a number's fraction.
#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum, serde::Serialize)]
#[serde(rename_all = "lowercase")]
#[allow(missing_docs, reason = "clap would print each name twice")]
pub enum Decimal {
    #[value(aliases = [".", "dot"])]
    Point,
    #[value(alias = ",")]
    Comma,
}

/// What a row is that begins with `#` and otherwise looks like data.
#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
#[allow(missing_docs, reason = "clap would print each name twice")]
pub enum HashRows {
    Comment,
    Data,
}
