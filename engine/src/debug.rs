//! How handles and builders show in `{:?}`, and which threads they may go to.

use std::fmt::{Debug, Formatter, Result};

use crate::*;

impl Debug for Layer {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        f.debug_struct("Layer")
            .field("name", &self.name())
            .field("features", &self.feature_count())
            .finish_non_exhaustive()
    }
}

impl Debug for Snapshot {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        f.debug_struct("Snapshot")
            .field("commits", &self.commits())
            .field("layers", &self.layers())
            .finish_non_exhaustive()
    }
}

impl Debug for Database {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        f.debug_tuple("Database").field(&self.snapshot()).finish()
    }
}

/// Types that show only their name.
macro_rules! opaque {
    ($($kind:ty),*) => {$(
        impl Debug for $kind {
            fn fmt(&self, f: &mut Formatter<'_>) -> Result {
                f.debug_struct(stringify!($kind)).finish_non_exhaustive()
            }
        }
    )*};
}

opaque!(
    Options,
    Transaction,
    Loader<'_>,
    ImportOptions,
    Select,
    Join,
    Multijoin,
    RouteQuery,
    Router,
    MatrixQuery,
    ReachQuery,
    Rows,
    internal::ResultSet,
    Experiment,
    Trace,
    Map
);

#[cfg(feature = "sql")]
opaque!(Sql, SqlRows);

impl<T> Debug for internal::Encoding<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        f.debug_struct("Encoding").finish_non_exhaustive()
    }
}

// Programs rely on these, and a new field could take them away unnoticed.
const _: () = {
    const fn can_be_sent<T: Send>() {}
    const fn can_be_shared<T: Send + Sync>() {}
    can_be_sent::<(Transaction, Rows)>();
    can_be_shared::<(Database, Snapshot, Layer, Options, ImportOptions, Error)>();
    can_be_shared::<(Select, Join, Multijoin, RouteQuery, Row, Route, Cost)>();
    can_be_shared::<(Router, MatrixQuery, ReachQuery, RouteRows<Trip>, RouteRows<Stretch>)>();
    #[cfg(feature = "sql")]
    can_be_sent::<SqlRows>();
    #[cfg(feature = "sql")]
    can_be_shared::<(Sql, SqlRow)>();
};
