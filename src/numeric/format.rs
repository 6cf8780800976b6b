//! Numbers and names as people like to read them.

use std::f64::consts::LN_10;
use std::fmt;

/// `x` in full, with an exponent where plain digits would run long.
pub(crate) fn number(x: f64) -> String {
    if x == 0.0 || (1e-4..1e15).contains(&x.abs()) { format!("{x}") } else { format!("{x:e}") }
}

/// `x` to `digits` significant digits.
pub(crate) fn rounded(x: f64, digits: usize) -> String {
    number(format!("{x:.*e}", digits.max(1) - 1).parse().unwrap_or(x))
}

/// A probability to three digits from its logarithm, however small it is.
pub(crate) fn probability(ln: f64) -> String {
    if ln > -700.0 || !ln.is_finite() {
        return rounded(ln.exp(), 3);
    }
    // The nudge keeps a mantissa of 9.999 from being printed as 10.
    let exponent = (ln / LN_10 + 2e-4).floor();
    format!("{}e{exponent}", rounded((ln - exponent * LN_10).exp().max(1.0), 3))
}

/// A whole number with commas between thousands.
pub(crate) fn count(n: u64) -> String {
    match n {
        0..1_000 => n.to_string(),
        _ => format!("{},{:03}", count(n / 1_000), n % 1_000),
    }
}

/// As in "1 stream" and "1,200 streams".
pub(crate) fn counted(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", count(number), if number == 1 { "" } else { "s" })
}

/// A user's text as a message shows it: quoted, short, and free of control characters.
pub(crate) struct Quoted<'a>(pub(crate) &'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        const LONGEST: usize = 40;
        let shown: String = self.0.chars().take(LONGEST).collect();
        let cut = if shown.len() < self.0.len() { "..." } else { "" };
        write!(out, "{:?}", shown + cut)
    }
}
