//! The dominant eigenvalue of a non-negative matrix.

use nalgebra::{DMatrix, DVector};

/// The spectral radius of an irreducible non-negative matrix, and its positive right eigenvector.
///
/// Repeated squaring never subtracts, so small entries keep their relative accuracy.
pub(crate) fn perron(matrix: &DMatrix<f64>) -> (f64, DVector<f64>) {
    let (mut radius, mut vector) = (matrix.max(), DVector::from_element(matrix.nrows(), 1.0));
    // The shift breaks any period. The second pass has one of the right size.
    for _ in 0..2 {
        let mut power =
            matrix + DMatrix::from_diagonal_element(matrix.nrows(), matrix.ncols(), radius);
        for _ in 0..64 {
            power /= power.max();
            power = &power * &power;
            let next = power.column_sum() / power.sum();
            let settled =
                next.iter().zip(&vector).all(|(new, old)| (new - old).abs() <= 1e-15 * new);
            vector = next;
            if settled {
                break;
            }
        }
        radius = (matrix * &vector).sum();
    }
    (radius, vector)
}
