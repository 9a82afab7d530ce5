//! The built-in covariates of the window, or of one of its months, from what the state holds.

use std::slice::from_ref;
use std::sync::Arc;

use anyhow::Result;
use chrono::NaiveDate;
use itertools::Itertools;

use super::activity;
use super::covariate::{Covariate, Covariates};
use super::month::Tables;
use super::pools::Pools;
use super::privacy::{Rule, TowerUsers};
use super::subscribers::totals::Month;
use super::subscribers::{self, Pass, People};
use super::traffic::{self, Traffic};

/// The summaries of the months that count. `None` without such a source.
#[derive(Default)]
pub struct Summaries {
    pub subscribers: Option<Vec<Month>>,
    pub travellers: Option<Vec<Month>>,
    pub activity: Option<Vec<(NaiveDate, Tables)>>,
}

impl Summaries {
    pub fn of(&self, people: People) -> Option<&[Month]> {
        if people == People::Subscribers { &self.subscribers } else { &self.travellers }.as_deref()
    }
}

pub struct Deriver<'a> {
    pub pass: Pass<'a>,
    pub pools: &'a Pools,
    pub summaries: &'a Summaries,
    /// The months that are published one by one too.
    pub published: &'a [NaiveDate],
}

/// The traffic that the window's covariates may use, and who is behind it if it was counted from events.
pub struct Usable {
    pub traffic: Arc<Traffic>,
    pub users: Option<TowerUsers>,
    /// Its covariates before suppression.
    open: Vec<(Covariate, Rule)>,
}

impl Deriver<'_> {
    pub async fn usable(&self, traffic: Arc<Traffic>, is_personal: bool) -> Result<Usable> {
        let months = self.summaries.of(People::Subscribers).unwrap_or_default();
        let published = months.iter().filter(|month| self.published.contains(&month.first_day)).collect_vec();
        let (traffic, users) = if !is_personal {
            (traffic, None)
        } else if published.is_empty() {
            let users = TowerUsers::new(self.pools, months, &traffic.sides_used());
            (traffic, Some(users))
        } else {
            // The window less its published months would give the others, whose users nobody has counted.
            let traffic = traffic.of_months(&published.iter().map(|month| month.first_day).collect_vec());
            (traffic, Some(TowerUsers::of_published_months(self.pools, &published)))
        };
        Ok(Usable { open: traffic::covariates(self.pass.engine, &traffic).await?, traffic, users })
    }

    pub async fn of_window(&self, usable: &Usable) -> Result<Covariates> {
        let mut covariates = self.suppressed(usable.open.clone(), usable);
        for people in People::ALL {
            let months = self.summaries.of(people);
            covariates.extend(months.map(|months| self.of_people(people, months)).unwrap_or_default());
        }
        if let Some(months) = &self.summaries.activity {
            covariates.extend(
                activity::derive(self.pass.config, self.pass.geography, months, !self.published.is_empty()).await?,
            );
        }
        Ok(covariates)
    }

    /// Without those of a source that has no rows then.
    pub async fn of_month(&self, usable: &Usable, month: NaiveDate) -> Result<Covariates> {
        let traffic = usable.traffic.of_months(&[month]);
        let open = match traffic.is_empty() {
            true => Vec::new(),
            false if usable.traffic.is_only_of(month) => usable.open.clone(),
            false => traffic::covariates(self.pass.engine, &traffic).await?,
        };
        let mut covariates = self.suppressed(open, usable);
        for people in People::ALL {
            let own = self.summaries.of(people).into_iter().flatten().find(|it| it.first_day == month);
            covariates.extend(own.map(|own| self.of_people(people, from_ref(own))).unwrap_or_default());
        }
        if let Some(own) = self.summaries.activity.iter().flatten().find(|it| it.0 == month) {
            covariates.extend(activity::derive(self.pass.config, self.pass.geography, from_ref(own), false).await?);
        }
        Ok(covariates)
    }

    fn of_people(&self, people: People, months: &[Month]) -> Covariates {
        subscribers::derive(people, self.pass.config, self.pass.geography, self.pools, months)
    }

    fn suppressed(&self, open: Vec<(Covariate, Rule)>, usable: &Usable) -> Covariates {
        let suppress = |(mut covariate, rule)| {
            usable.users.iter().for_each(|users| users.suppress(self.pools, &mut covariate, rule));
            covariate
        };
        Covariates { by_tower: open.into_iter().map(suppress).collect(), by_area: Vec::new() }
    }
}
