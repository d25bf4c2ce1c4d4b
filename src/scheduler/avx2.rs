//! The AVX2 path. It lacks 64-bit products, rotations and unsigned comparisons, and builds them.

use std::arch::x86_64::*;

use bytemuck::must_cast as cast;

use super::block::{Drawn, GROUPS, Jump, Lanes};
use crate::scheduler::{Below, Scheduler};

/// Takes the even 32-bit words of one vector and the odd ones of another.
#[inline]
#[target_feature(enable = "avx2")]
fn interleave(even: __m256i, odd: __m256i) -> __m256i {
    _mm256_blend_epi32::<0xAA>(even, odd)
}

/// Swaps the halves of each 64-bit word.
#[inline]
#[target_feature(enable = "avx2")]
fn swap(words: __m256i) -> __m256i {
    _mm256_shuffle_epi32::<0xB1>(words)
}

/// Eight outputs of PCG's XSH RR, reduced as by [`Below::reduce`], and ones in those accepted.
#[inline]
#[target_feature(enable = "avx2")]
fn reduce(even: __m256i, odd: __m256i, below: Below) -> (__m256i, __m256i) {
    let high = interleave(swap(even), odd);
    let middle = interleave(_mm256_srli_epi64::<27>(even), _mm256_slli_epi64::<5>(odd));
    let mixed = _mm256_xor_si256(middle, _mm256_srli_epi32::<13>(high));
    let right = _mm256_srli_epi32::<27>(high);
    let left = _mm256_sub_epi32(_mm256_set1_epi32(32), right);
    let words = _mm256_or_si256(_mm256_srlv_epi32(mixed, right), _mm256_sllv_epi32(mixed, left));

    let bound = _mm256_set1_epi32(below.bound as i32);
    let (even, odd) = (_mm256_mul_epu32(words, bound), _mm256_mul_epu32(swap(words), bound));
    let low = interleave(even, swap(odd));
    let raised = _mm256_max_epu32(low, _mm256_set1_epi32(below.threshold as i32));
    (interleave(swap(even), odd), _mm256_cmpeq_epi32(low, raised))
}

#[inline]
#[target_feature(enable = "avx2")]
fn advance(states: __m256i, jump: Jump) -> __m256i {
    let multiplier = _mm256_set1_epi64x(jump.multiplier as i64);
    let cross = _mm256_add_epi64(
        _mm256_mul_epu32(swap(states), multiplier),
        _mm256_mul_epu32(states, swap(multiplier)),
    );
    let low = _mm256_add_epi64(
        _mm256_mul_epu32(states, multiplier),
        _mm256_set1_epi64x(jump.increment as i64),
    );
    _mm256_add_epi64(low, _mm256_slli_epi64::<32>(cross))
}

#[target_feature(enable = "avx2")]
pub fn draw(lanes: &mut Lanes, scheduler: &Scheduler, drawn: &mut Drawn) {
    let mut states: [[[__m256i; 2]; 2]; 2] = cast(lanes.states);
    for group in 0..GROUPS {
        let (mut initiators, mut responders) =
            ([_mm256_setzero_si256(); 2], [_mm256_setzero_si256(); 2]);
        let mut accepted = 0;
        for half in 0..2 {
            let (a, a_accepted) = reduce(states[0][0][half], states[0][1][half], scheduler.first);
            let (b, b_accepted) = reduce(states[1][0][half], states[1][1][half], scheduler.second);
            initiators[half] = a;
            // A true comparison is -1, so this adds one where b ≥ a.
            responders[half] = _mm256_sub_epi32(b, _mm256_cmpeq_epi32(b, _mm256_max_epu32(a, b)));
            let both = _mm256_castsi256_ps(_mm256_and_si256(a_accepted, b_accepted));
            accepted |= _mm256_movemask_ps(both) << (8 * half);
        }
        drawn.initiators[group] = cast(initiators);
        drawn.responders[group] = cast(responders);
        drawn.rejected[group] = !accepted as u16;
        for state in states.as_flattened_mut().as_flattened_mut() {
            *state = advance(*state, lanes.jump);
        }
    }
    lanes.states = cast(states);
}
