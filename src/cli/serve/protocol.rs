//! Flight SQL's calls. A client first asks for a query's columns and a ticket, and then fetches the rows with it.

use anyhow::Result;
use arrow_flight::decode::FlightRecordBatchStream;
use arrow_flight::error::FlightError;
use arrow_flight::flight_service_server::FlightService;
use arrow_flight::sql::{
    ActionCancelQueryRequest, ActionCancelQueryResult, ActionCreatePreparedStatementRequest,
    ActionCreatePreparedStatementResult, Any, Command, DoPutPreparedStatementResult, ProstMessageExt,
    TicketStatementQuery,
};
use arrow_flight::{
    Action, ActionType, CancelFlightInfoRequest, CancelFlightInfoResult, CancelStatus, Criteria, Empty, FlightData,
    FlightDescriptor, FlightEndpoint, FlightInfo, HandshakeRequest, HandshakeResponse, PollInfo, PutResult,
    SchemaResult, Ticket,
};
use bytes::Bytes;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::Schema;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use prost::Message;
use tonic::{Request, Response, Status, Streaming};

use super::catalogue;
use super::queries::{Queries, to_status};
use super::statement::Statement;
use super::token::Token;
use super::wire::{self, Messages, portable};
use crate::session::Refusal;

const PREPARE: &str = "CreatePreparedStatement";
const CLOSE: &str = "ClosePreparedStatement";
const CANCEL: &str = "CancelFlightInfo";
/// What older clients send in place of [`CANCEL`].
const CANCEL_QUERY: &str = "CancelQuery";

pub struct Service {
    pub queries: Queries,
    pub token: Option<Token>,
}

type Answer<T> = Result<Response<T>, Status>;
type Several<T> = BoxStream<'static, Result<T, Status>>;

#[tonic::async_trait]
impl FlightService for Service {
    type HandshakeStream = Several<HandshakeResponse>;
    type ListFlightsStream = Several<FlightInfo>;
    type DoGetStream = Messages;
    type DoPutStream = Several<PutResult>;
    type DoExchangeStream = Messages;
    type DoActionStream = Several<arrow_flight::Result>;
    type ListActionsStream = Several<ActionType>;

    /// The password was checked on the way here, as for every call.
    async fn handshake(&self, _: Request<Streaming<HandshakeRequest>>) -> Answer<Self::HandshakeStream> {
        let mut answer = several([HandshakeResponse::default()]);
        let header =
            self.token.as_ref().map_or(tonic::metadata::MetadataValue::from_static("Bearer none"), Token::header);
        answer.metadata_mut().insert("authorization", header);
        Ok(answer)
    }

    async fn get_flight_info(&self, request: Request<FlightDescriptor>) -> Answer<FlightInfo> {
        let descriptor = request.into_inner();
        let (columns, ticket) = match command(&descriptor.cmd)? {
            Command::CommandStatementQuery(query) => self.offer(Statement::new(&query.query)).await?,
            Command::CommandPreparedStatementQuery(query) => {
                self.offer(Statement::from_handle(&query.prepared_statement_handle)?).await?
            }
            question => (catalogue::columns(question).map_err(unknown)?.as_ref().clone(), descriptor.cmd.clone()),
        };
        let info = FlightInfo { schema: schema_bytes(&columns)?, ..FlightInfo::new() };
        let endpoint = FlightEndpoint::new().with_ticket(Ticket::new(ticket));
        Ok(Response::new(info.with_descriptor(descriptor).with_endpoint(endpoint)))
    }

    async fn get_schema(&self, request: Request<FlightDescriptor>) -> Answer<SchemaResult> {
        Ok(self.get_flight_info(request).await?.map(|info| SchemaResult { schema: info.schema }))
    }

    async fn do_get(&self, request: Request<Ticket>) -> Answer<Messages> {
        let answer = match command(&request.get_ref().ticket)? {
            Command::TicketStatementQuery(ticket) => {
                return self.queries.run(Statement::from_handle(&ticket.statement_handle)?).await.map(Response::new);
            }
            Command::CommandGetTables(question) => {
                self.queries.ask(|guests| catalogue::tables(guests, question)).await?
            }
            question => catalogue::fixed_answer(question).map_err(unknown)?,
        };
        Ok(Response::new(wire::encode(answer.schema(), futures::stream::iter([Ok(answer)]))))
    }

    /// Takes a prepared statement's parameters. Anything else that can be put is a write.
    async fn do_put(&self, request: Request<Streaming<FlightData>>) -> Answer<Self::DoPutStream> {
        let mut messages = request.into_inner();
        let first = messages.message().await?.unwrap_or_default();
        let descriptor = first.flight_descriptor.clone().unwrap_or_default();
        let Ok(Command::CommandPreparedStatementQuery(query)) = command(&descriptor.cmd) else {
            return Err(to_status(&Refusal::ReadOnly.into()));
        };
        let messages = futures::stream::iter([Ok(first)]).chain(messages);
        let messages = messages.try_filter(|message| std::future::ready(!message.data_header.is_empty()));
        let batches = FlightRecordBatchStream::new_from_flight_data(messages.map_err(FlightError::from));
        // A second batch with rows is already too much, so no more are kept.
        let batches = batches.try_filter(|batch| std::future::ready(batch.num_rows() > 0)).take(2);
        let batches: Vec<RecordBatch> = batches.try_collect().await?;
        let mut statement = Statement::from_handle(&query.prepared_statement_handle)?;
        statement.bind(&batches).map_err(|failure| to_status(&failure))?;
        let bound = DoPutPreparedStatementResult { prepared_statement_handle: Some(statement.handle()) };
        Ok(several([PutResult { app_metadata: bound.encode_to_vec().into() }]))
    }

    async fn do_action(&self, request: Request<Action>) -> Answer<Self::DoActionStream> {
        let Action { r#type: kind, body } = request.into_inner();
        let answer = match kind.as_str() {
            PREPARE => self.prepare(unpack(&body)?).await?.as_any().encode_to_vec(),
            CLOSE => return Ok(several([])),
            CANCEL => {
                let info = CancelFlightInfoRequest::decode(body).map_err(unreadable)?.info.unwrap_or_default();
                CancelFlightInfoResult::new(self.cancel(&info)?).encode_to_vec()
            }
            CANCEL_QUERY => {
                let info = FlightInfo::decode(unpack::<ActionCancelQueryRequest>(&body)?.info).map_err(unreadable)?;
                ActionCancelQueryResult { result: self.cancel(&info)?.into() }.as_any().encode_to_vec()
            }
            _ => return Err(unknown("this server does not know that action")),
        };
        Ok(several([arrow_flight::Result::new(answer)]))
    }

    async fn list_actions(&self, _: Request<Empty>) -> Answer<Self::ListActionsStream> {
        let action = |name: &str| ActionType { r#type: name.into(), description: String::new() };
        Ok(several([PREPARE, CLOSE, CANCEL, CANCEL_QUERY].map(action)))
    }

    async fn list_flights(&self, _: Request<Criteria>) -> Answer<Self::ListFlightsStream> {
        Err(unknown("ask for the tables with Flight SQL's GetTables"))
    }

    async fn poll_flight_info(&self, _: Request<FlightDescriptor>) -> Answer<PollInfo> {
        Err(unknown("use GetFlightInfo"))
    }

    async fn do_exchange(&self, _: Request<Streaming<FlightData>>) -> Answer<Messages> {
        Err(unknown("use DoGet"))
    }
}

impl Service {
    /// The result's columns, and the ticket for its rows.
    async fn offer(&self, mut statement: Statement) -> Result<(Schema, Bytes), Status> {
        statement.run = rand::random();
        let ticket = TicketStatementQuery { statement_handle: statement.handle() }.as_any().encode_to_vec();
        let query = self.queries.ask(|guests| async move { statement.plan(&guests).await }).await?;
        Ok((portable(query.schema().as_arrow()), ticket.into()))
    }

    async fn prepare(
        &self,
        request: ActionCreatePreparedStatementRequest,
    ) -> Result<ActionCreatePreparedStatementResult, Status> {
        let statement = Statement::new(&request.query);
        let prepared_statement_handle = statement.handle();
        let (columns, parameters) = self.queries.ask(|guests| async move { statement.describe(&guests).await }).await?;
        Ok(ActionCreatePreparedStatementResult {
            prepared_statement_handle,
            dataset_schema: schema_bytes(&portable(&columns))?,
            parameter_schema: schema_bytes(&portable(&parameters))?,
        })
    }

    fn cancel(&self, info: &FlightInfo) -> Result<CancelStatus, Status> {
        let ticket = info.endpoint.iter().find_map(|endpoint| endpoint.ticket.as_ref());
        let ticket: TicketStatementQuery = unpack(&ticket.ok_or_else(|| unreadable("it has no ticket"))?.ticket)?;
        let was_running = self.queries.cancel(Statement::from_handle(&ticket.statement_handle)?.run);
        Ok(if was_running { CancelStatus::Cancelled } else { CancelStatus::NotCancellable })
    }
}

fn several<T: Send + 'static, const N: usize>(items: [T; N]) -> Response<Several<T>> {
    Response::new(futures::stream::iter(items.map(Ok)).boxed())
}

fn command(bytes: &[u8]) -> Result<Command, Status> {
    Command::try_from(Any::decode(bytes).map_err(unreadable)?).map_err(unreadable)
}

fn unpack<T: ProstMessageExt>(bytes: &[u8]) -> Result<T, Status> {
    let message = Any::decode(bytes).map_err(unreadable)?.unpack().map_err(unreadable)?;
    message.ok_or_else(|| unreadable("it is of another kind"))
}

fn schema_bytes(schema: &Schema) -> Result<Bytes, Status> {
    Ok(FlightInfo::new().try_with_schema(schema).map_err(|error| Status::internal(error.to_string()))?.schema)
}

fn unreadable(cause: impl std::fmt::Display) -> Status {
    Status::invalid_argument(format!("that is no Flight SQL request: {cause}"))
}

fn unknown(message: impl ToString) -> Status {
    Status::unimplemented(message.to_string())
}
