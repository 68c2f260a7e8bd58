//! States packed into machine words, a field of bits for each variable.

use std::ops::RangeInclusive;

use crate::{expr::VariableId, system::Signature};

#[derive(Clone, Debug)]
pub struct Layout {
    pub words: usize,
    fields: Vec<Field>,
}

/// No field straddles two words, so a move is one addition to each word.
#[derive(Clone, Copy, Debug, Default)]
pub struct Field {
    pub word: usize,
    pub shift: u32,
    pub bits: u32,
    /// The value that is stored as zero.
    least: i32,
}

impl Field {
    #[inline]
    fn largest(self) -> u64 {
        (1 << self.bits) - 1
    }

    pub fn mask(self) -> u64 {
        self.largest() << self.shift
    }

    #[inline]
    pub fn read(self, state: &[u64]) -> i32 {
        self.least.wrapping_add((state[self.word] >> self.shift & self.largest()) as i32)
    }

    pub fn can_hold(self, value: i64) -> bool {
        i32::try_from(value).is_ok()
            && u64::try_from(value - i64::from(self.least)).is_ok_and(|raw| raw <= self.largest())
    }
}

impl Layout {
    /// Room for `ranges`. Variables whose bounds are not known share the bits that would be left over.
    pub fn new(signature: &Signature, ranges: &[RangeInclusive<i32>]) -> Self {
        let order = significance(signature);
        let with_spare = |spare: u32| {
            let mut layout = Self { words: 1, fields: vec![Field::default(); ranges.len()] };
            let mut free = u64::BITS;
            for &variable in &order {
                let (least, most) = ranges[variable].clone().into_inner();
                let spare = if signature.variables[variable].range.is_none() { spare } else { 0 };
                let bits = (u32::BITS - most.abs_diff(least).leading_zeros() + spare).min(u32::BITS);
                if bits > free {
                    (layout.words, free) = (layout.words + 1, u64::BITS);
                }
                free -= bits;
                layout.fields[variable] = Field { word: layout.words - 1, shift: free % u64::BITS, bits, least };
            }
            layout
        };
        let tight = with_spare(0);
        (1..=u32::BITS).map(with_spare).take_while(|roomy| roomy.words == tight.words).last().unwrap_or(tight)
    }

    #[inline]
    pub fn field(&self, variable: VariableId) -> Field {
        self.fields[variable.index()]
    }

    pub fn unpack(&self, state: &[u64]) -> Vec<i32> {
        self.fields.iter().map(|field| field.read(state)).collect()
    }

    pub fn pack(&self, values: impl IntoIterator<Item = i32>, state: &mut [u64]) {
        state.fill(0);
        for (field, value) in self.fields.iter().zip(values) {
            state[field.word] |= u64::from(value.abs_diff(field.least)) << field.shift;
        }
    }
}

/// Variables from most to least significant: as declared, but those that most events test come first.
///
/// Neighbours in the order of states then agree on those, and so mostly have the same moves.
fn significance(signature: &Signature) -> Vec<usize> {
    let mut degrees = vec![0_usize; signature.variables.len()];
    signature.events.iter().flat_map(|event| &event.variables).for_each(|variable| degrees[variable.index()] += 1);
    let mut sorted = degrees.clone();
    sorted.sort_unstable();
    let hub = 3 * sorted.get(sorted.len() / 2).map_or(1, |&median| median.max(1));
    let mut order = Vec::from_iter(0..degrees.len());
    order.sort_by_key(|&variable| degrees[variable] < hub);
    order
}

/// The number of words in a state. For the usual small numbers the compiler knows it.
pub trait Width: Copy + Send + Sync {
    fn words(self) -> usize;

    #[inline]
    fn nth(self, states: &[u64], index: usize) -> &[u64] {
        &states[index * self.words()..][..self.words()]
    }

    #[inline]
    fn same(self, a: &[u64], b: &[u64]) -> bool {
        (0..self.words()).fold(0, |difference, word| difference | a[word] ^ b[word]) == 0
    }

    #[inline]
    fn hash(self, state: &[u64]) -> u64 {
        (0..self.words()).fold(0, |hash, word| scramble(hash ^ state[word]))
    }
}

#[derive(Clone, Copy)]
pub struct Fixed<const WORDS: usize>;

impl<const WORDS: usize> Width for Fixed<WORDS> {
    #[inline]
    fn words(self) -> usize {
        WORDS
    }
}

impl Width for usize {
    #[inline]
    fn words(self) -> usize {
        self
    }
}

/// Two folded multiplications, after which every bit depends on every bit of `word`.
#[inline]
pub fn scramble(word: u64) -> u64 {
    let fold = |word: u64, factor: u64| {
        let product = u128::from(word) * u128::from(factor);
        product as u64 ^ (product >> 64) as u64
    };
    fold(fold(word ^ 0x243f_6a88_85a3_08d3, 0x9e37_79b9_7f4a_7c15), 0xd6e8_feb8_6659_fd93)
}
