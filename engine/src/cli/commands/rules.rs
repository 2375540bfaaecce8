//! What `route`, `matrix` and `reach` share: the flags of the rules, and a bar for their progress.

use std::path::Path;

use indicatif::ProgressStyle;

use super::import::progress_bar;
use crate::cli::session::Session;
use crate::cli::values;
use crate::{Distance, Error, Layer, Result, RouteEnd, RouteStrategy, Router, Snap, Snapshot};

#[derive(clap::Args)]
#[command(next_help_heading = "Rules")]
pub struct RuleFlags {
    /// Use the layer's network for this profile [default: the one without, or else the only one]
    #[arg(long, value_name = "NAME")]
    profile: Option<String>,
    /// Move ends to the nearest link, or to the nearest that can be used [default: usable with a profile]
    #[arg(long, ignore_case = true, value_parser = values::one_of(Snap::ALL.iter().map(|&snap| (snap.name(), snap))))]
    snap: Option<Snap>,
    /// How far from the network an end may be [default: half the diagonal of the layer's box]
    #[arg(long, value_name = "DIST")]
    max_snap: Option<Distance>,
    /// Use only the lines that meet this SQL condition
    #[arg(long = "where", value_name = "EXPR", allow_hyphen_values = true)]
    filter: Option<String>,
    /// Bar the links that meet these areas
    #[arg(long, value_name = "LAYER[:EXPR]")]
    avoid: Vec<String>,
    /// Bar the links that meet an area for which EXPR is not true
    #[arg(long, value_name = "LAYER:EXPR", value_parser = rule_with_condition)]
    only: Vec<(String, String)>,
    /// Multiply the cost of the links that meet these areas by a factor
    #[arg(long, value_name = "LAYER[:EXPR]")]
    penalize: Vec<String>,
    /// That factor, from 1 to 1e12: one for all, or one for each --penalize in order [default: 2]
    #[arg(long, value_name = "N", requires = "penalize", allow_negative_numbers = true)]
    factor: Vec<f64>,
    /// Bar the links that leave the union of these areas
    #[arg(long, value_name = "LAYER[:EXPR]")]
    inside: Vec<String>,
    /// Exempt the lines that meet this SQL condition, such as bridges, from all rules on areas
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    spare: Option<String>,
    /// How links are held against areas
    #[arg(long, default_value = "auto", ignore_case = true,
          value_parser = values::one_of(RouteStrategy::ALL.iter().map(|&strategy| (strategy.name(), strategy))))]
    strategy: RouteStrategy,
}

impl RuleFlags {
    /// The layer of that name, and travel on it under these rules.
    pub fn router(
        &self,
        session: &mut Session,
        home: &Snapshot,
        name: &str,
    ) -> Result<(Layer, Router)> {
        let roads = session.layer(home, name, self.filter.as_deref())?;
        let mut router = roads.router().strategy(self.strategy);
        router = self.profile.iter().fold(router, Router::profile);
        router = self.snap.into_iter().fold(router, Router::snap);
        router = self.max_snap.into_iter().fold(router, Router::max_snap);
        router = self.spare.iter().try_fold(router, |router, condition| router.spare(condition))?;
        for areas in &self.avoid {
            router = router.avoid(&filtered_layer(session, home, areas)?);
        }
        for (areas, condition) in &self.only {
            router = router.only(&session.layer(home, areas, None)?, condition)?;
        }
        for areas in &self.inside {
            router = router.inside(&filtered_layer(session, home, areas)?);
        }
        let factors = match self.factor[..] {
            [] => vec![2.0; self.penalize.len()],
            [factor] => vec![factor; self.penalize.len()],
            _ if self.factor.len() == self.penalize.len() => self.factor.clone(),
            _ => return Err(Error::invalid("give one --factor, or one for each --penalize")),
        };
        for (areas, factor) in self.penalize.iter().zip(factors) {
            router = router.penalize(&filtered_layer(session, home, areas)?, factor);
        }
        Ok((roads, router))
    }
}

/// What `LAYER[:EXPR]` stands for.
pub fn filtered_layer(session: &mut Session, home: &Snapshot, text: &str) -> Result<Layer> {
    let (layer, condition) = split_rule(text);
    session.layer(home, layer, condition)
}

pub fn point(text: &str) -> Result<RouteEnd, String> {
    values::numbers::<2>(text, "X,Y").map(RouteEnd::from)
}

/// Splits `LAYER:EXPR` at the colon after the layer. That may follow `OTHER_DB::`, whose path may
/// start with a drive.
fn split_rule(rule: &str) -> (&str, Option<&str>) {
    let is_path = |path: &str| !path.contains(':') || Path::new(path).exists();
    let start = rule.find("::").filter(|&end| is_path(&rule[..end])).map_or(0, |end| end + 2);
    match rule[start..].split_once(':') {
        Some((layer, condition)) => (&rule[..start + layer.len()], Some(condition)),
        None => (rule, None),
    }
}

fn rule_with_condition(rule: &str) -> Result<(String, String), String> {
    match split_rule(rule) {
        (layer, Some(condition)) if !condition.trim().is_empty() => {
            Ok((layer.into(), condition.into()))
        }
        (layer, _) => Err(format!(
            "it needs a condition, as in \"{layer}:height < 1000\"; to stay within the areas, use --inside"
        )),
    }
}

/// Shows a query's steps on standard error, if that is a terminal, until the query is dropped.
pub fn progress() -> impl Fn(u64, u64) + Send + Sync + 'static {
    let bar = progress_bar();
    move |done, total| {
        if bar.length().is_none()
            && let Ok(style) =
                ProgressStyle::with_template("{spinner} routing {wide_bar} {pos}/{len}, {elapsed}")
        {
            bar.set_style(style);
        }
        bar.set_length(total);
        bar.set_position(done);
    }
}
