//! Tiles and sets of them.

use std::fmt;
use std::str::FromStr;

use crate::{Error, Result};

/// One of the nine parts that the reference's box cuts the plane into. The middle row and column
/// include their edges; the outer ones do not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Tile {
    /// North-west.
    NW,
    /// North.
    N,
    /// North-east.
    NE,
    /// West.
    W,
    /// The reference's box itself.
    O,
    /// East.
    E,
    /// South-west.
    SW,
    /// South.
    S,
    /// South-east.
    SE,
}

impl Tile {
    /// All nine, row by row from the north-west.
    pub const ALL: [Self; 9] =
        [Self::NW, Self::N, Self::NE, Self::W, Self::O, Self::E, Self::SW, Self::S, Self::SE];

    /// 0 in the west, 1 in the middle, 2 in the east.
    #[inline]
    #[doc(hidden)]
    pub const fn column(self) -> usize {
        self as usize % 3
    }

    /// 0 in the north, 1 in the middle, 2 in the south.
    #[inline]
    #[doc(hidden)]
    pub const fn row(self) -> usize {
        self as usize / 3
    }

    fn name(self) -> &'static str {
        ["NW", "N", "NE", "W", "O", "E", "SW", "S", "SE"][self as usize]
    }
}

impl fmt::Display for Tile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Tile {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let named = |tile: &Self| tile.name().eq_ignore_ascii_case(text.trim());
        Self::ALL.into_iter().find(named).ok_or_else(|| {
            let names = Self::ALL.map(Self::name).join(", ");
            Error::invalid(format_args!("'{text}' is no direction; use one of {names}"))
        })
    }
}

/// The tiles that a target lies in. It is written as a list, such as `NW,N`.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct DirectionMatrix(u16);

impl DirectionMatrix {
    /// No tile, as for an empty target.
    pub const EMPTY: Self = Self(0);

    /// The tiles of the nine low bits. Bit `i` is `Tile::ALL[i]`.
    #[inline]
    pub const fn from_bits(bits: u16) -> Self {
        Self(bits & 0o777)
    }

    /// The inverse of [`from_bits`](Self::from_bits).
    #[inline]
    pub const fn bits(self) -> u16 {
        self.0
    }

    /// Whether it has no tile.
    #[inline]
    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Whether it has this tile, or every tile of this matrix.
    #[inline]
    pub fn contains(self, tiles: impl Into<Self>) -> bool {
        tiles.into().0 & !self.0 == 0
    }

    /// Its tiles, in the order of [`Tile::ALL`].
    #[inline]
    pub fn tiles(self) -> impl Iterator<Item = Tile> {
        Tile::ALL.into_iter().filter(move |&tile| self.contains(tile))
    }

    /// The tiles in these columns (bit 0 is the west) and rows (bit 0 is the north).
    #[inline]
    pub(super) fn of_bands(columns: u16, rows: u16) -> Self {
        Self(columns * (rows & 1 | (rows & 2) << 2 | (rows & 4) << 4))
    }
}

impl From<Tile> for DirectionMatrix {
    #[inline]
    fn from(tile: Tile) -> Self {
        Self(1 << tile as u16)
    }
}

impl<const N: usize> From<[Tile; N]> for DirectionMatrix {
    fn from(tiles: [Tile; N]) -> Self {
        tiles.into_iter().collect()
    }
}

impl FromIterator<Tile> for DirectionMatrix {
    fn from_iter<I: IntoIterator<Item = Tile>>(tiles: I) -> Self {
        tiles.into_iter().fold(Self::EMPTY, |matrix, tile| matrix | tile)
    }
}

impl<T: Into<Self>> std::ops::BitOr<T> for DirectionMatrix {
    type Output = Self;

    #[inline]
    fn bitor(self, other: T) -> Self {
        Self(self.0 | other.into().0)
    }
}

impl fmt::Display for DirectionMatrix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.tiles().map(Tile::name).collect::<Vec<_>>().join(","))
    }
}

impl fmt::Debug for DirectionMatrix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.tiles()).finish()
    }
}

impl FromStr for DirectionMatrix {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        text.split(',').map(str::parse::<Tile>).collect()
    }
}
