//! E-values as text. They are printed from their logarithm, since a float ends at 1e-308.

use std::f64::consts::LN_10;

/// `exp(log)` as C's `%.{digits}g` prints it.
pub fn general(log: f64, digits: i32) -> String {
    if !log.is_finite() {
        return if log < 0.0 { "0" } else { "1e+308" }.into();
    }
    let decades = log / LN_10;
    let mut exponent = decades.floor() as i64;
    let unit = 10u64.pow(digits as u32 - 1);
    let mut mantissa = (libm::exp10(decades - exponent as f64) * unit as f64).round() as u64;
    if mantissa >= 10 * unit {
        (mantissa, exponent) = (unit, exponent + 1);
    }
    let plain = (-4..i64::from(digits)).contains(&exponent);
    let decimals = (i64::from(digits) - 1 - if plain { exponent } else { 0 }) as usize;
    let padded = format!("{mantissa:0width$}", width = decimals + 1);
    let (whole, fraction) = padded.split_at(padded.len() - decimals);
    let fraction = fraction.trim_end_matches('0');
    let point = if fraction.is_empty() { "" } else { "." };
    if plain {
        format!("{whole}{point}{fraction}")
    } else {
        format!("{whole}{point}{fraction}e{exponent:+03}")
    }
}

/// A score to one decimal, never as `-0.0`.
pub fn tenths(score: f32) -> String {
    format!("{:.1}", if score.abs() < 0.05 { 0.0 } else { score })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_prints_like_c_and_beyond_the_range_of_a_float() {
        let cases = [
            (1.0, "1"),
            (2.34, "2.3"),
            (9.97, "10"),
            (10.0, "10"),
            (123.0, "1.2e+02"),
            (0.001, "0.001"),
            (0.000123, "0.00012"),
            (0.0000999, "0.0001"),
            (0.0000123, "1.2e-05"),
            (3e-57, "3e-57"),
            (0.0, "0"),
        ];
        for (value, text) in cases {
            assert_eq!(general(libm::log(value), 2), text);
        }
        assert_eq!(general(libm::log(4.56) - 12345.0 * LN_10, 3), "4.56e-12345");
        assert_eq!(tenths(-0.01), "0.0");
    }
}
