//! Sums of many sines and cosines.

use std::f64::consts::PI;

/// The cosine and sine of `turns` whole turns to 15 digits, in a form that vectorizes.
#[inline(always)]
pub(crate) fn cos_sin(turns: f64) -> (f64, f64) {
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    let half_angle = PI * (turns - ((turns + ROUNDER) - ROUNDER));
    let square = half_angle * half_angle;
    let (mut cos, mut sin) = (1.0, 1.0);
    for k in [20.0, 18.0, 16.0, 14.0, 12.0, 10.0, 8.0, 6.0, 4.0, 2.0] {
        cos = 1.0 - square * (1.0 / (k * (k - 1.0))) * cos;
        sin = 1.0 - square * (1.0 / (k * (k + 1.0))) * sin;
    }
    sin *= half_angle;
    (1.0 - 2.0 * sin * sin, 2.0 * sin * cos)
}

/// With each angle `turns[i] * factor` turns: the sum of `a cos + b sin`, and that of `a sin`.
pub(crate) fn weighted_turns(turns: &[f64], factor: f64, a: &[f64], b: &[f64]) -> [f64; 2] {
    const BLOCK: usize = 32;
    let mut sums = [[0.0; BLOCK]; 2];
    for ((turns, a), b) in turns.chunks(BLOCK).zip(a.chunks(BLOCK)).zip(b.chunks(BLOCK)) {
        let [mixed, sines] = &mut sums;
        for ((((turns, a), b), mixed), sines) in turns.iter().zip(a).zip(b).zip(mixed).zip(sines) {
            let (cos, sin) = cos_sin(turns * factor);
            *mixed += a * cos + b * sin;
            *sines += a * sin;
        }
    }
    sums.map(|lanes| lanes.iter().sum())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fast_sums_match_the_plain_ones() {
        let turns: Vec<f64> = (0..100).map(|i| 0.0137 * f64::from(i - 50)).collect();
        let (a, b): (Vec<f64>, Vec<f64>) = turns.iter().map(|x| (x.exp(), 1.0 - x)).unzip();
        let angle = |i: usize| 2.0 * PI * 3.1 * turns[i];
        let mixed: f64 = (0..100).map(|i| a[i] * angle(i).cos() + b[i] * angle(i).sin()).sum();
        let sines: f64 = (0..100).map(|i| a[i] * angle(i).sin()).sum();
        let fast = weighted_turns(&turns, 3.1, &a, &b);
        assert!((fast[0] - mixed).abs() < 1e-13 && (fast[1] - sines).abs() < 1e-13);
    }
}
