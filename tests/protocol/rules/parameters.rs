use popcollide::protocol::{Overrides, Parameters};

/// ℓ, z, r, the cap and F.
fn values(p: Parameters) -> [u64; 5] {
    [p.segment_length, p.segments, p.rounds, p.max_infectivity.into(), p.final_epoch.into()]
}

fn derived(n_lower: u64, n_upper: u64, eta: f64) -> [u64; 5] {
    values(Parameters::new(n_lower, n_upper, eta, Overrides::default()))
}

#[test]
fn powers_of_two_are_rounded_as_in_integer_arithmetic() {
    for k in 1..=40 {
        let n = 1u64 << k;
        let ell = (n * k - 1).isqrt() + 1;
        let cap = (0..=k).rfind(|cap| ell << (cap + 2) <= n).unwrap_or(0);
        let z = n.div_ceil(ell);
        assert_eq!(derived(n, n, 1.0), [ell, z, 3 * k, cap, 3 * k * z + 1], "2^{k}");
    }
}

#[test]
fn one_more_than_a_power_of_two_takes_another_round() {
    for k in 3..40 {
        let rounds = |n| derived(n, n, 1.0)[2];
        assert_eq!([rounds((1 << k) - 1), rounds((1 << k) + 1)], [3 * k, 3 * k + 1], "2^{k}");
    }
}

#[test]
fn the_segment_grows_just_past_an_exact_square() {
    // n log n is 8² at 16, and 1024² at 65,536, where n / ℓ is a power of two as well.
    assert_eq!([15, 16, 17].map(|n| derived(n, n, 1.0)[0]), [8, 8, 9]);
    assert_eq!(derived(65_535, 65_535, 1.0), [1024, 64, 48, 3, 3073]);
    assert_eq!(derived(65_536, 65_536, 1.0), [1024, 64, 48, 4, 3073]);
    assert_eq!(derived(65_537, 65_537, 1.0), [1025, 64, 49, 3, 3137]);
}

#[test]
fn ids_first_spread_at_592() {
    assert_eq!((1..1000).find(|&n| derived(n, n, 1.0)[3] > 0), Some(592));
}

#[test]
fn a_bound_of_1_counts_as_2() {
    assert_eq!(derived(1, 1, 1.0), [2, 1, 3, 0, 4]);
}

#[test]
fn a_decimal_eta_gives_the_rounds_of_exact_arithmetic() {
    for hundredths in 1..=300 {
        for k in 1..=40 {
            let rounds = derived(2, 1 << k, hundredths as f64 / 100.0)[2];
            assert_eq!(rounds, (3 * k * hundredths as u64).div_ceil(100), "{hundredths}, 2^{k}");
        }
    }
}

#[test]
fn overrides_replace_a_formula_and_the_rest_follows() {
    let with = |segment_length, rounds, max_infectivity| {
        let overrides = Overrides { segment_length, rounds, max_infectivity };
        values(Parameters::new(1024, 1024, 1.0, overrides))
    };
    assert_eq!(with(None, None, None), [102, 11, 30, 1, 331]);
    assert_eq!(with(Some(8), None, None), [8, 128, 30, 5, 3841]);
    assert_eq!(with(Some(5000), None, None), [5000, 1, 30, 0, 31]);
    assert_eq!(with(None, Some(2), Some(9)), [102, 11, 2, 9, 23]);
    assert_eq!(with(None, Some(u64::MAX), None)[4], (1 << 31) - 1);
}

#[test]
fn log_num_gives_half_and_twice_its_estimate_up_to_39() {
    for log_num in 0..=u8::MAX {
        let estimate = 1 << log_num.min(39);
        let expected = derived(estimate / 2, estimate * 2, 2.0);
        assert_eq!(values(Parameters::from_log_num(log_num, 2.0, false)), expected);
    }
}

#[test]
fn epochs_serve_the_segments_in_turn() {
    let overrides = Overrides { segment_length: Some(4), ..Overrides::default() };
    let parameters = Parameters::new(10, 10, 1.0, overrides);
    let served = [1, 2, 3, 4, 5].map(|epoch| parameters.segment_ranks(epoch));
    assert_eq!(served, [1..5, 5..9, 9..13, 1..5, 5..9]);
}

#[test]
fn large_groups_are_twice_the_papers_and_fill_the_lower_bound() {
    let large = |n_lower| {
        let Overrides { segment_length, max_infectivity, .. } = Overrides::large_groups(n_lower);
        (segment_length.unwrap(), max_infectivity.unwrap())
    };
    let expected = [(2, 0), (100, 0), (250, 2), (251, 2), (2048, 5), (1 << 16, 8)];
    assert_eq!([1, 100, 1000, 1001, 1 << 16, 1 << 24].map(large), expected);
    let full = Parameters::from_log_num(17, 1.0, true);
    assert_eq!((full.segment_length, full.max_infectivity, full.segments), (2048, 5, 128));
}
