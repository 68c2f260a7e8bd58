//! The inner loops. One body is compiled for each instruction set, and all give the same bits.

#![allow(unsafe_code, reason = "vector instructions are chosen at run time; docs/performance.md has what they gain")]

use std::array::from_fn;

use crate::numeric::vector::unrolled;

pub const LANES: usize = 8;
type Lanes = [f64; LANES];

/// Smaller masses are dropped, before they become subnormal numbers and slow every product down.
const SMALLEST: f64 = 1e-280;

/// Up to eight transitions of one rate, from neighbouring rows into the lanes of a block.
#[derive(Clone, Copy, Default)]
pub struct Diagonal {
    /// The source of lane 0. It wraps round if that would lie before the first row.
    first: u32,
    /// A bit for each lane in use, and above those the index of the rate.
    bits: u32,
}

impl Diagonal {
    pub const CODES: usize = 1 << 24;

    pub fn new(source: usize, lane: usize, code: usize) -> Self {
        Self { first: source.wrapping_sub(lane) as u32, bits: 1 << lane }.with_code(code)
    }

    pub fn with_code(self, code: usize) -> Self {
        Self { bits: (code as u32) << LANES | u32::from(self.mask()), ..self }
    }

    /// Takes in another transition, if it lies on this diagonal.
    #[inline]
    pub fn extend(&mut self, source: usize, lane: usize) -> bool {
        let fits = self.column(lane) == source && !self.has(lane);
        self.bits |= u32::from(fits) << lane;
        fits
    }

    #[inline]
    fn mask(self) -> u8 {
        self.bits as u8
    }

    #[inline]
    pub fn code(self) -> usize {
        (self.bits >> LANES) as usize
    }

    #[inline]
    pub fn has(self, lane: usize) -> bool {
        self.bits >> lane & 1 == 1
    }

    #[inline]
    pub fn column(self, lane: usize) -> usize {
        self.first.wrapping_add(lane as u32) as usize
    }

    pub fn len(self) -> usize {
        self.mask().count_ones() as usize
    }

    pub fn is_empty(self) -> bool {
        self.mask() == 0
    }
}

/// The transitions into a run of rows.
pub struct Segment {
    pub first: usize,
    /// Where the diagonals of each block begin, and where the last ones end.
    pub starts: Vec<u32>,
    pub diagonals: Vec<Diagonal>,
    pub rates: Vec<f64>,
    /// For each sink, the transitions from these rows into it. Their columns count from `first`.
    pub exits: Vec<Vec<Diagonal>>,
    /// The segments that mass can come from in one hop, this one included.
    pub feeders: Vec<usize>,
    pub transitions: usize,
}

impl Segment {
    #[inline(always)]
    pub fn block(&self, block: usize) -> &[Diagonal] {
        &self.diagonals[self.starts[block] as usize..self.starts[block + 1] as usize]
    }

    pub fn cost(&self) -> f64 {
        (50 + 2 * self.diagonals.len() + 8 * self.starts.len()) as f64
    }
}

/// One sweep towards `x · (out + shift) = inflow(x) + supply · source`.
pub struct Relaxation<'a> {
    /// Padded to whole blocks, or empty.
    pub source: &'a [f64],
    pub supply: f64,
    pub shift: f64,
    /// The share of its old value that a row keeps.
    pub inertia: f64,
    pub floor: f64,
    pub backward: bool,
}

/// A run of rows that a sweep has already renewed.
#[derive(Clone, Copy)]
pub struct Swept<'a> {
    pub first: usize,
    pub values: &'a [f64],
}

impl<'a> Swept<'a> {
    /// Where to read a diagonal: here if all its lanes are here, and otherwise `elsewhere`.
    #[inline(always)]
    fn or(self, diagonal: Diagonal, elsewhere: (&'a [f64], Diagonal)) -> (&'a [f64], Diagonal) {
        let local = Diagonal { first: diagonal.first.wrapping_sub(self.first as u32), ..diagonal };
        if local.column(0) + LANES <= self.values.len() { (self.values, local) } else { elsewhere }
    }
}

/// Adds `rate` times `x` to the lanes of `sum` that `mask` names.
trait MaskedAdd: Copy {
    fn add(self, sum: Lanes, x: &Lanes, rate: f64, mask: u8) -> Lanes;

    #[inline(always)]
    fn pull(self, sum: Lanes, x: &[f64], diagonal: Diagonal, rate: f64) -> Lanes {
        match x.get(diagonal.column(0)..).and_then(<[f64]>::first_chunk) {
            Some(lanes) => self.add(sum, lanes, rate, diagonal.mask()),
            None => self.add(sum, &at_the_edge(x, diagonal), rate, diagonal.mask()),
        }
    }
}

#[cold]
fn at_the_edge(x: &[f64], diagonal: Diagonal) -> Lanes {
    from_fn(|lane| if diagonal.has(lane) { x[diagonal.column(lane)] } else { 0.0 })
}

#[derive(Clone, Copy)]
struct Portable;

impl MaskedAdd for Portable {
    #[inline(always)]
    fn add(self, sum: Lanes, x: &Lanes, rate: f64, mask: u8) -> Lanes {
        const KEEP: [[u64; 4]; 16] = {
            let (mut table, mut entry) = ([[0; 4]; 16], 0);
            while entry < 64 {
                table[entry / 4][entry % 4] = (((entry / 4) >> (entry % 4) & 1) as u64).wrapping_neg();
                entry += 1;
            }
            table
        };
        let keep = [KEEP[usize::from(mask & 15)], KEEP[usize::from(mask >> 4)]];
        from_fn(|lane| sum[lane] + f64::from_bits((x[lane] * rate).to_bits() & keep[lane / 4][lane % 4]))
    }
}

/// Made only in functions that are compiled for AVX-512.
#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy)]
struct Avx512;

#[cfg(target_arch = "x86_64")]
impl MaskedAdd for Avx512 {
    #[inline(always)]
    fn add(self, sum: Lanes, x: &Lanes, rate: f64, mask: u8) -> Lanes {
        use std::{arch::x86_64::*, mem::transmute};
        // SAFETY: the processor has these instructions, and both types are eight doubles.
        unsafe {
            let (sum, x) = (transmute::<Lanes, __m512d>(sum), transmute::<Lanes, __m512d>(*x));
            transmute::<__m512d, Lanes>(_mm512_mask_add_pd(sum, mask, sum, _mm512_mul_pd(x, _mm512_set1_pd(rate))))
        }
    }
}

#[inline(always)]
fn hop(isa: impl MaskedAdd, segment: &Segment, out: &[f64], rate: f64, x: &[f64], own: &mut [f64]) {
    let (step, rates) = (1.0 / rate, &segment.rates[..]);
    let (out, old) = (out[segment.first..].as_chunks::<LANES>().0, x[segment.first..].as_chunks::<LANES>().0);
    for (block, ((new, old), out)) in own.as_chunks_mut::<LANES>().0.iter_mut().zip(old).zip(out).enumerate() {
        let mut inflow = [0.0; LANES];
        for &diagonal in segment.block(block) {
            inflow = isa.pull(inflow, x, diagonal, rates[diagonal.code()]);
        }
        // In this form the rounding of `step` only stretches time. It neither makes nor loses mass.
        let moved: Lanes = from_fn(|lane| old[lane] + (inflow[lane] - old[lane] * out[lane]) * step);
        *new = moved.map(|mass| if mass < SMALLEST { 0.0 } else { mass });
    }
}

#[inline(always)]
fn sweep(
    isa: impl MaskedAdd,
    segment: &Segment,
    out: &[f64],
    how: &Relaxation<'_>,
    x: &[f64],
    swept: Swept<'_>,
    own: &mut [f64],
) {
    let (first, blocks, rates) = (segment.first, own.len() / LANES, &segment.rates[..]);
    let Relaxation { supply, shift, inertia, floor, backward, .. } = *how;
    let out = out[first..].as_chunks::<LANES>().0;
    let source = how.source.get(first..).unwrap_or_default().as_chunks::<LANES>().0;
    let old = x[first..].as_chunks::<LANES>().0;
    for turn in 0..blocks {
        let block = if backward { blocks - 1 - turn } else { turn };
        // The block just before is read as it was: waiting for its store costs more than its news is worth.
        let settled = LANES * turn.saturating_sub(1);
        let skipped = if backward { own.len() - settled } else { 0 };
        let own_swept = Swept { first: first + skipped, values: &own[skipped..][..settled] };
        let mut inflow = source.get(block).map_or([0.0; LANES], |source| source.map(|value| value * supply));
        for &diagonal in segment.block(block) {
            let (from, diagonal) = own_swept.or(diagonal, swept.or(diagonal, (x, diagonal)));
            inflow = isa.pull(inflow, from, diagonal, rates[diagonal.code()]);
        }
        let (old, out) = (&old[block], &out[block]);
        let balanced: Lanes =
            from_fn(|lane| inertia * old[lane] + inflow[lane] * ((1.0 - inertia) / (out[lane] + shift)));
        own.as_chunks_mut::<LANES>().0[block] = balanced.map(|mass| if mass > floor { mass } else { floor });
    }
}

#[inline(always)]
fn total(isa: impl MaskedAdd, segment: &Segment, own: &[f64], totals: &mut [f64]) {
    totals[0] = unrolled(own, own, |mass, _| mass);
    for (total, exits) in totals[1..].iter_mut().zip(&segment.exits) {
        let mut flow = [0.0; LANES];
        for &diagonal in exits {
            flow = isa.pull(flow, own, diagonal, segment.rates[diagonal.code()]);
        }
        *total = flow.iter().sum();
    }
}

/// An instruction set that this processor has.
#[derive(Clone, Copy)]
pub struct Kernel(InstructionSet);

#[derive(Clone, Copy)]
enum InstructionSet {
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    Portable,
}

macro_rules! dispatch {
    ($($name:ident($($argument:ident: $type:ty),*);)*) => {$(
        pub fn $name(self, $($argument: $type),*) {
            #[cfg(target_arch = "x86_64")]
            #[target_feature(enable = "avx512f")]
            fn avx512($($argument: $type),*) {
                $name(Avx512, $($argument),*)
            }
            #[cfg(target_arch = "x86_64")]
            #[target_feature(enable = "avx2")]
            fn avx2($($argument: $type),*) {
                $name(Portable, $($argument),*)
            }
            // SAFETY: a kernel is made only for an instruction set that was detected.
            match self.0 {
                #[cfg(target_arch = "x86_64")]
                InstructionSet::Avx512 => unsafe { avx512($($argument),*) },
                #[cfg(target_arch = "x86_64")]
                InstructionSet::Avx2 => unsafe { avx2($($argument),*) },
                InstructionSet::Portable => $name(Portable, $($argument),*),
            }
        }
    )*};
}

impl Kernel {
    /// The fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        let sets = [
            #[cfg(target_arch = "x86_64")]
            is_x86_feature_detected!("avx512f").then_some(InstructionSet::Avx512),
            #[cfg(target_arch = "x86_64")]
            is_x86_feature_detected!("avx2").then_some(InstructionSet::Avx2),
            Some(InstructionSet::Portable),
        ];
        sets.into_iter().flatten().map(Self)
    }

    pub fn best() -> Self {
        Self::available().next().unwrap_or(Self(InstructionSet::Portable))
    }

    dispatch! {
        hop(segment: &Segment, out: &[f64], rate: f64, x: &[f64], own: &mut [f64]);
        sweep(segment: &Segment, out: &[f64], how: &Relaxation<'_>, x: &[f64], swept: Swept<'_>, own: &mut [f64]);
        total(segment: &Segment, own: &[f64], totals: &mut [f64]);
    }
}
