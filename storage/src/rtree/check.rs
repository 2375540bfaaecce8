//! Checking an R*-tree.

use super::node::min_fill;
use super::{Branch, Entry, RTree};
use crate::{Audit, Pages, Result};

impl RTree {
    /// Claims its pages and checks depth, fill, and that every inner entry is exactly the summary
    /// of its child. `visit` sees each leaf entry, and its errors are reported too.
    pub fn check(
        &self,
        pages: &dyn Pages,
        audit: &mut Audit,
        name: &str,
        mut visit: impl FnMut(&Entry) -> Result<()>,
    ) -> Result<()> {
        let (known, mut nodes) = (audit.problem_count(), 0);
        let mut pending = Vec::from_iter(self.root);
        while let Some(branch) = pending.pop() {
            if !audit.claim(name, branch.page)? {
                continue;
            }
            let Some(node) = audit.pass(name, self.node(pages, &branch))? else { continue };
            let least = if nodes > 0 {
                min_fill(node.capacity())
            } else {
                1 + usize::from(!branch.is_leaf())
            };
            nodes += 1;
            let entries: Vec<Entry> = node.entries().collect();
            let summary = Branch::summary(branch.page, branch.level, &entries);
            let problem = if entries.len() < least {
                Some("the node has too few entries")
            } else if !entries.iter().all(|entry| entry.rect.intersects(&entry.rect)) {
                Some("a box is inside out, or not a number")
            } else if summary.rect != branch.rect {
                Some("its parent's box does not fit it tightly")
            } else {
                (summary.max_size != branch.max_size)
                    .then_some("its parent has the wrong largest extent")
            };
            if let Some(problem) = problem {
                audit.report(name, node.page.damaged(problem))?;
            }
            if !branch.is_leaf() {
                pending.extend(node.branches().rev());
                continue;
            }
            for entry in &entries {
                audit.pass(name, visit(entry))?;
            }
        }
        audit.require(name, nodes == self.pages || audit.problem_count() > known, || {
            format!("it should have {} pages, and has {nodes}", self.pages)
        })
    }
}
