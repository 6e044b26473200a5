//! Dense linear algebra on one thread. Callers share out whole problems or fixed blocks among threads,
//! which keeps every sum in the same order, and so every result the same, on any number of them.

use faer::{
    Accum, Mat, MatMut, MatRef, Par,
    dyn_stack::{MemBuffer, MemStack},
    linalg::{cholesky::llt, matmul, triangular_inverse, triangular_solve},
};

/// A matrix that should have been a covariance or a precision, and is not.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
#[error("a covariance matrix is not positive definite; a nugget or larger error variances would make it so")]
pub(crate) struct NotPositiveDefinite;

/// `sum += scale * a * b`.
pub(crate) fn add_product(sum: MatMut<'_, f64>, scale: f64, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    matmul::matmul(sum, Accum::Add, a, b, scale, Par::Seq);
}

pub(crate) fn product(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Mat<f64> {
    let mut result = Mat::zeros(a.nrows(), b.ncols());
    add_product(result.as_mut(), 1.0, a, b);
    result
}

/// `lower * b`, reading only the lower triangle of `lower`.
pub(crate) fn lower_product(lower: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Mat<f64> {
    use matmul::triangular::BlockStructure::{Rectangular, TriangularLower};
    let mut result = Mat::zeros(lower.nrows(), b.ncols());
    matmul::triangular::matmul(
        result.as_mut(),
        Rectangular,
        Accum::Add,
        lower,
        TriangularLower,
        b,
        Rectangular,
        1.0,
        Par::Seq,
    );
    result
}

/// `sum += a * b` in single precision, at twice the speed.
pub(crate) fn add_product_f32(sum: MatMut<'_, f32>, a: MatRef<'_, f32>, b: MatRef<'_, f32>) {
    matmul::matmul(sum, Accum::Add, a, b, 1.0, Par::Seq);
}

/// Eight running sums let the compiler use vector instructions.
#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_chunks, a_rest), (b_chunks, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        for lane in 0..8 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// A symmetric positive-definite matrix as L L', with L lower triangular.
#[derive(Debug, Clone)]
pub(crate) struct Cholesky(Mat<f64>);

impl Cholesky {
    /// Reads only the lower triangle.
    pub(crate) fn new(mut matrix: Mat<f64>) -> Result<Self, NotPositiveDefinite> {
        let size = matrix.nrows();
        let mut scratch =
            MemBuffer::new(llt::factor::cholesky_in_place_scratch::<f64>(size, Par::Seq, Default::default()));
        let stack = MemStack::new(&mut scratch);
        llt::factor::cholesky_in_place(matrix.as_mut(), Default::default(), Par::Seq, stack, Default::default())
            .map_err(|_| NotPositiveDefinite)?;
        (0..size).for_each(|column| matrix.col_as_slice_mut(column)[..column].fill(0.0));
        Ok(Self(matrix))
    }

    pub(crate) fn lower(&self) -> MatRef<'_, f64> {
        self.0.as_ref()
    }

    pub(crate) fn log_determinant(&self) -> f64 {
        2.0 * (0..self.0.nrows()).map(|index| self.0[(index, index)].ln()).sum::<f64>()
    }

    /// Multiplies `columns` by the inverse of L.
    pub(crate) fn whiten(&self, columns: MatMut<'_, f64>) {
        triangular_solve::solve_lower_triangular_in_place(self.lower(), columns, Par::Seq);
    }

    /// Multiplies `columns` by the inverse of the matrix.
    pub(crate) fn solve_in_place(&self, mut columns: MatMut<'_, f64>) {
        self.whiten(columns.as_mut());
        triangular_solve::solve_upper_triangular_in_place(self.lower().transpose(), columns, Par::Seq);
    }

    pub(crate) fn solve(&self, vector: &[f64]) -> Vec<f64> {
        let mut solution = vector.to_vec();
        self.solve_in_place(MatMut::from_column_major_slice_mut(&mut solution, vector.len(), 1));
        solution
    }

    /// The inverse of L.
    pub(crate) fn lower_inverse(&self) -> Mat<f64> {
        let mut inverse = Mat::zeros(self.0.nrows(), self.0.nrows());
        triangular_inverse::invert_lower_triangular(inverse.as_mut(), self.lower(), Par::Seq);
        inverse
    }

    /// The diagonal of the inverse of the matrix.
    pub(crate) fn inverse_diagonal(&self) -> Vec<f64> {
        let inverse = self.lower_inverse();
        (0..inverse.ncols()).map(|column| dot(inverse.col_as_slice(column), inverse.col_as_slice(column))).collect()
    }

    /// The inverse of the matrix, both triangles filled.
    pub(crate) fn inverse(&self) -> Mat<f64> {
        let size = self.0.nrows();
        let mut inverse = Mat::zeros(size, size);
        let mut scratch = MemBuffer::new(llt::inverse::inverse_scratch::<f64>(size, Par::Seq));
        llt::inverse::inverse(inverse.as_mut(), self.lower(), Par::Seq, MemStack::new(&mut scratch));
        for column in 0..size {
            for row in 0..column {
                inverse[(row, column)] = inverse[(column, row)];
            }
        }
        inverse
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_2_by_2_matrix_by_hand() {
        let factor = Cholesky::new(faer::mat![[4.0, 2.0], [2.0, 3.0]]).unwrap();
        assert!((factor.log_determinant() - 8_f64.ln()).abs() < 1e-12);
        assert!((factor.inverse()[(0, 1)] + 0.25).abs() < 1e-12);
        assert!((factor.solve(&[6.0, 5.0])[1] - 1.0).abs() < 1e-12);
        assert!(Cholesky::new(faer::mat![[1.0, 2.0], [2.0, 1.0]]).is_err());
    }
}
