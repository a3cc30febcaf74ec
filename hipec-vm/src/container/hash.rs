//! The hash that a container's page index and sets share, so that a lookup in each needs only one.

/// The odd number that a key is multiplied by.
pub const FACTOR: u64 = 0x9E37_79B9_7F4A_7C15;

#[derive(Clone, Copy, Debug)]
pub(super) struct Hash(pub(super) u64);

/// What the numbers of a region are mixed with.
///
/// Address randomisation hides it from a policy or trace that would make keys collide. No result
/// depends on it.
#[inline(always)]
pub(super) fn salt(region: u32) -> u64 {
    static ANCHOR: u8 = 0;
    let secret = (&raw const ANCHOR).addr() as u64;
    (u64::from(region) ^ secret).wrapping_mul(0xD6E8_FEB8_6659_FD93)
}

impl Hash {
    #[inline(always)]
    pub(super) fn of(number: u64, salt: u64) -> Self {
        let product = u128::from(number ^ salt) * u128::from(FACTOR);
        Self(product as u64 ^ (product >> 64) as u64)
    }

    /// The first bucket to look in, of this many.
    #[inline(always)]
    pub(super) fn home(self, buckets: usize) -> usize {
        ((u128::from(self.0) * buckets as u128) >> 64) as usize
    }
}
