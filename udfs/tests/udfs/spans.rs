//! Seeded fuzzing of the reader of time spans.

use cellstat_udfs::Span;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const DAY: u32 = 24 * 60;

fn minutes_inside(span: Span) -> Vec<u32> {
    (0..DAY).filter(|&minute| span.contains(minute)).collect()
}

#[test]
fn a_span_holds_the_minutes_that_a_clock_passes() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..500 {
        let (start, length) = (random.random_range(0..DAY), random.random_range(1..DAY));
        let end = (start + length) % DAY;
        let span: Span = format!("{}:{:02} - {:02}:{:02}", start / 60, start % 60, end / 60, end % 60).parse().unwrap();
        let mut passed: Vec<_> = (start..start + length).map(|minute| minute % DAY).collect();
        passed.sort_unstable();
        assert_eq!(minutes_inside(span), passed, "{span}");
    }
}

#[test]
fn any_text_is_refused_or_is_a_span_that_reads_back() {
    const PIECES: [&str; 16] = ["0", "00", "7", "09", "24", "25", "59", "60", "300", ":", ":", "-", "–", " ", "+", "é"];
    let (mut random, mut accepted) = (ChaCha8Rng::seed_from_u64(2), 0);
    for _ in 0..100_000 {
        let text: String = (0..random.random_range(0..8)).map(|_| *PIECES.choose(&mut random).unwrap()).collect();
        match text.parse::<Span>() {
            Ok(span) => {
                assert!(!minutes_inside(span).is_empty(), "{text}");
                assert_eq!(span.to_string().parse(), Ok(span), "{text}");
                accepted += 1;
            }
            Err(error) => assert!(error.to_string().contains(&text)),
        }
    }
    assert!(accepted > 100);
}
