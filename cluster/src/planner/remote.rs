//! The operator that stands in the client's plan for a part that runs on the cluster.

use std::sync::{Arc, OnceLock};

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::EquivalenceProperties;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PhysicalExpr, PlanProperties,
};
use futures::future::{BoxFuture, Shared};
use futures::{FutureExt, TryFutureExt, TryStreamExt};

use super::{Plan, Reader};
use crate::client::Cluster;
use crate::job::{self, Finished};

pub struct RemoteExec {
    cluster: Arc<Cluster>,
    plan: Vec<u8>,
    reader: Reader,
    properties: Arc<PlanProperties>,
    /// One job serves all partitions, and every round of a recursive query.
    job: OnceLock<SharedJob>,
}

type SharedJob = Shared<BoxFuture<'static, Result<Arc<Finished>, Arc<DataFusionError>>>>;

impl RemoteExec {
    pub fn new(cluster: Arc<Cluster>, replaced: &Plan, plan: Vec<u8>, reader: Reader) -> Self {
        let mut properties = replaced.properties().clone();
        if reader == Reader::User {
            let (nothing_known, whole) =
                (EquivalenceProperties::new(replaced.schema()), Partitioning::UnknownPartitioning(1));
            properties =
                PlanProperties::new(nothing_known, whole, properties.emission_type, properties.boundedness).into();
        }
        Self { cluster, plan, reader, properties, job: OnceLock::new() }
    }
}

impl std::fmt::Debug for RemoteExec {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.fmt_as(DisplayFormatType::Default, f)
    }
}

impl DisplayAs for RemoteExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "RemoteExec: cluster={}", self.cluster.scheduler)
    }
}

impl ExecutionPlan for RemoteExec {
    fn name(&self) -> &str {
        "RemoteExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        Vec::new()
    }

    fn with_new_children(self: Arc<Self>, _: Vec<Plan>) -> Result<Plan> {
        Ok(self)
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let job = self.job.get_or_init(|| {
            let job = job::run(self.cluster.clone(), self.plan.clone(), context);
            job.map_ok(Arc::new).map_err(Arc::new).boxed().shared()
        });
        let partition = (self.reader == Reader::Operator).then_some(partition);
        let rows = job.clone().map_ok(move |finished| finished.rows(partition)).map_err(DataFusionError::Shared);
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), futures::stream::once(rows).try_flatten())))
    }
}
