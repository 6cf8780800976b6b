//! Banded linear systems.

/// The entries of one row, from column `first` on.
pub(crate) struct Row {
    pub(crate) first: usize,
    pub(crate) entries: Vec<f64>,
}

/// Solves `x = rhs + K x` for a kernel `K` that loses mass.
///
/// Such a system needs no pivoting, and elimination adds terms of one sign, so even tiny entries of
/// the solution keep their relative accuracy.
pub(crate) fn solve_renewal(kernel: impl Iterator<Item = Row>, mut rhs: Vec<f64>) -> Vec<f64> {
    // Row i of `upper` gives x[i] in terms of x[i + 1..].
    let mut upper: Vec<Vec<f64>> = Vec::with_capacity(rhs.len());
    let mut work = vec![0.0; rhs.len()];
    for (i, row) in kernel.enumerate() {
        let mut end = (row.first + row.entries.len()).max(i + 1);
        work[row.first..][..row.entries.len()].copy_from_slice(&row.entries);
        for j in row.first..i {
            let factor = std::mem::take(&mut work[j]);
            for (entry, known) in work[j + 1..].iter_mut().zip(&upper[j]) {
                *entry += factor * known;
            }
            end = end.max(j + 1 + upper[j].len());
            rhs[i] += factor * rhs[j];
        }
        let gain = 1.0 / (1.0 - std::mem::take(&mut work[i]));
        rhs[i] *= gain;
        upper.push(work[i + 1..end].iter_mut().map(|entry| gain * std::mem::take(entry)).collect());
    }
    for (i, row) in upper.iter().enumerate().rev() {
        rhs[i] += row.iter().zip(&rhs[i + 1..]).map(|(a, x)| a * x).sum::<f64>();
    }
    rhs
}
