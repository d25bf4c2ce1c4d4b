//! The AVX-512 path.

use std::arch::x86_64::*;

use bytemuck::must_cast as cast;

use super::block::{Drawn, GROUPS, Lanes};
use crate::scheduler::{Below, Scheduler};

const EVEN: __mmask16 = 0x5555;
const ODD: __mmask16 = 0xAAAA;

/// The high halves of two vectors of 64-bit words, interleaved.
#[inline]
#[target_feature(enable = "avx512f")]
fn high_halves(even: __m512i, odd: __m512i) -> __m512i {
    _mm512_mask_shuffle_epi32::<_MM_PERM_CDAB>(odd, EVEN, even)
}

/// Sixteen outputs of PCG's XSH RR, reduced as by [`Below::reduce`], and which are rejected.
#[inline]
#[target_feature(enable = "avx512f")]
fn reduce([even, odd]: [__m512i; 2], below: Below) -> (__m512i, __mmask16) {
    let high = high_halves(even, odd);
    let middle =
        _mm512_mask_blend_epi32(ODD, _mm512_srli_epi64::<27>(even), _mm512_slli_epi64::<5>(odd));
    let mixed = _mm512_xor_si512(middle, _mm512_srli_epi32::<13>(high));
    let words = _mm512_rorv_epi32(mixed, _mm512_srli_epi32::<27>(high));

    let bound = _mm512_set1_epi32(below.bound as i32);
    let even = _mm512_mul_epu32(words, bound);
    let odd = _mm512_mul_epu32(_mm512_shuffle_epi32::<_MM_PERM_CDAB>(words), bound);
    let low = _mm512_mask_shuffle_epi32::<_MM_PERM_CDAB>(even, ODD, odd);
    (
        high_halves(even, odd),
        _mm512_cmplt_epu32_mask(low, _mm512_set1_epi32(below.threshold as i32)),
    )
}

#[target_feature(enable = "avx512f,avx512dq")]
pub fn draw(lanes: &mut Lanes, scheduler: &Scheduler, drawn: &mut Drawn) {
    let multiplier = _mm512_set1_epi64(lanes.jump.multiplier as i64);
    let increment = _mm512_set1_epi64(lanes.jump.increment as i64);
    let mut states: [[__m512i; 2]; 2] = cast(lanes.states);
    for group in 0..GROUPS {
        let (a, a_rejected) = reduce(states[0], scheduler.first);
        let (b, b_rejected) = reduce(states[1], scheduler.second);
        let b = _mm512_mask_add_epi32(b, _mm512_cmpge_epu32_mask(b, a), b, _mm512_set1_epi32(1));
        drawn.initiators[group] = cast(a);
        drawn.responders[group] = cast(b);
        drawn.rejected[group] = a_rejected | b_rejected;
        for state in states.as_flattened_mut() {
            *state = _mm512_add_epi64(_mm512_mullo_epi64(*state, multiplier), increment);
        }
    }
    lanes.states = cast(states);
}
