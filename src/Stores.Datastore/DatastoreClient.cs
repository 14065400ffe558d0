using System.Net;
using System.Net.Http.Headers;
using System.Net.Http.Json;
using System.Text.Json;
using Orleans.AdaptiveCache.Stores.Rest;
using Polly;
using Polly.Retry;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>Datastore's v1 REST API: lookups, key queries and transactions, with its limits and retries.</summary>
internal sealed class DatastoreClient(DatastoreOptions options, HttpMessageHandler handler) : IDisposable
{
    private const int MaxLookupKeys = 1000;
    private const int QueryPageSize = 500;

    private static readonly TimeSpan RollbackLimit = TimeSpan.FromSeconds(5);

    private static readonly ResiliencePipeline Retries = new ResiliencePipelineBuilder().AddRetry(new RetryStrategyOptions
    {
        ShouldHandle = attempt =>
            new(attempt.Outcome.Exception is HttpRequestException error && IsWorthRetrying(error, attempt.AttemptNumber)),
        BackoffType = DelayBackoffType.Exponential,
        Delay = TimeSpan.FromMilliseconds(25),
        UseJitter = true,
        MaxRetryAttempts = 6,
    }).Build();

    // Each call brings its own time limit, which may be longer than HttpClient's 100 seconds.
    private readonly HttpClient _http = new(handler) { Timeout = Timeout.InfiniteTimeSpan };
    private readonly string? _databaseId = options.DatabaseId is null or "" or "(default)" ? null : options.DatabaseId;
    private DatastoreEndpoint? _endpoint;

    public PartitionId Partition => new(string.IsNullOrEmpty(options.Namespace) ? null : options.Namespace, _databaseId);

    /// <summary>Returns the entities that exist, by name.</summary>
    public Task<Dictionary<string, Entity>> LookUpAsync(EntityKey[] keys, CancellationToken cancellationToken) =>
        RetryAsync(() => LookUpAsync(keys, transaction: null, cancellationToken), cancellationToken);

    /// <summary>
    /// Reads at least one key and commits what <paramref name="decide"/> makes of the entities found, in one transaction.
    /// </summary>
    public Task<T> TransactAsync<T>(
        EntityKey[] keys, Func<Dictionary<string, Entity>, (Mutation[] Mutations, T Result)> decide, CancellationToken cancellationToken) =>
        RetryAsync(
            async () =>
            {
                var transaction = new TransactionHandle();
                try
                {
                    var (mutations, result) = decide(await LookUpAsync(keys, transaction, cancellationToken).ConfigureAwait(false));
                    var commit = new DatastoreRequest(Mode: "TRANSACTIONAL", Mutations: mutations, Transaction: transaction.Id);
                    await PostAsync("commit", commit, cancellationToken).ConfigureAwait(false);
                    return result;
                }
                catch when (transaction.Id is not null)
                {
                    await RollBackAsync(transaction.Id).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
                    throw;
                }
            },
            cancellationToken);

    public async Task<(EntityKey[] Keys, string? Cursor)> QueryKeysAsync(
        string kind, Filter filter, string? cursor, CancellationToken cancellationToken)
    {
        var query = new Query([new(kind)], [new(new("__key__"))], filter, QueryPageSize, cursor);
        var request = new DatastoreRequest(PartitionId: Partition, Query: query);
        var response = await RetryAsync(() => PostAsync("runQuery", request, cancellationToken), cancellationToken).ConfigureAwait(false);
        var batch = response.Batch;
        var keys = Array.ConvertAll(batch?.EntityResults ?? [], result => result.Entity.Key);

        // The emulator claims more results after the limit even when it has not reached the limit.
        var hasMore = batch?.MoreResults == "NOT_FINISHED" || (batch?.MoreResults != "NO_MORE_RESULTS" && keys.Length == QueryPageSize);
        return (keys, hasMore ? batch?.EndCursor : null);
    }

    public void Dispose() => _http.Dispose();

    private static Task<T> RetryAsync<T>(Func<Task<T>> attempt, CancellationToken cancellationToken) =>
        Retries.ExecuteAsync(_ => new ValueTask<T>(attempt()), cancellationToken).AsTask();

    // As Google documents: INTERNAL once, and these others with backoff. A conflict is an aborted transaction.
    private static bool IsWorthRetrying(HttpRequestException error, int earlierRetries) => error.StatusCode switch
    {
        HttpStatusCode.InternalServerError => earlierRetries == 0,
        null or HttpStatusCode.Conflict or HttpStatusCode.TooManyRequests => true,
        HttpStatusCode.BadGateway or HttpStatusCode.ServiceUnavailable or HttpStatusCode.GatewayTimeout => true,
        _ => false,
    };

    private static string Describe(byte[] body)
    {
        try
        {
            // The messages of other errors can quote an entity's key.
            return JsonSerializer.Deserialize(body, MessageContext.Default.DatastoreResponse)?.Error switch
            {
                { Code: "PERMISSION_DENIED" or "UNAUTHENTICATED" or "NOT_FOUND" or "FAILED_PRECONDITION" or "RESOURCE_EXHAUSTED" } error =>
                    $"{error.Code}: {error.Message}",
                var error => error?.Code ?? "",
            };
        }
        catch (JsonException)
        {
            return "";
        }
    }

    // Frees the transaction's locks, which would hold up the next attempt. The caller's time may be up, so this has its own.
    private async Task RollBackAsync(string transaction)
    {
        using var limit = new CancellationTokenSource(RollbackLimit);
        await PostAsync("rollback", new DatastoreRequest(Transaction: transaction), limit.Token).ConfigureAwait(false);
    }

    private async Task<Dictionary<string, Entity>> LookUpAsync(
        EntityKey[] keys, TransactionHandle? transaction, CancellationToken cancellationToken)
    {
        var found = new Dictionary<string, Entity>();
        keys = [.. keys.DistinctBy(key => key.Name)];
        var limit = Math.Min(keys.Length, MaxLookupKeys);
        while (keys.Length > 0)
        {
            DatastoreResponse response;
            try
            {
                var lookup = new DatastoreRequest(Keys: [.. keys.Take(limit)], ReadOptions: transaction?.ReadOptions);
                response = await PostAsync("lookup", lookup, cancellationToken).ConfigureAwait(false);
            }
            catch (HttpRequestException error) when (limit > 1 && error.Message.Contains("exceeds maximum size", StringComparison.Ordinal))
            {
                // The emulator fails where the service would defer.
                limit /= 2;
                continue;
            }

            transaction?.Id ??= response.Transaction;
            foreach (var result in response.Found ?? [])
            {
                found[result.Entity.Key.Name] = result.Entity;
            }

            // The service defers keys when an answer would grow too large.
            keys = [.. response.Deferred ?? [], .. keys.Skip(limit)];
        }

        return found;
    }

    private async Task<DatastoreResponse> PostAsync(string method, DatastoreRequest body, CancellationToken cancellationToken)
    {
        _endpoint ??= await DatastoreEndpoint.ResolveAsync(options, _http, cancellationToken).ConfigureAwait(false);
        var endpoint = _endpoint;
        var project = Uri.EscapeDataString(endpoint.ProjectId);
        using var request = new HttpRequestMessage(HttpMethod.Post, new Uri(endpoint.Address, $"/v1/projects/{project}:{method}"))
        {
            Content = new ByteArrayContent(
                JsonSerializer.SerializeToUtf8Bytes(body with { DatabaseId = _databaseId }, MessageContext.Default.DatastoreRequest)),
        };
        request.Content.Headers.ContentType = new MediaTypeHeaderValue("application/json");
        if (_databaseId is not null)
        {
            request.Headers.Add("x-goog-request-params", $"project_id={project}&database_id={Uri.EscapeDataString(_databaseId)}");
        }

        if (endpoint.Credential is { } credential)
        {
            var token = await credential.GetAccessTokenForRequestAsync(cancellationToken: cancellationToken).ConfigureAwait(false);
            request.Headers.Authorization = new AuthenticationHeaderValue("Bearer", token);
        }

        using var response = await _http.SendAsync(request, cancellationToken).ConfigureAwait(false);
        if (!response.IsSuccessStatusCode)
        {
            var error = Describe(await response.Content.ReadAsByteArrayAsync(cancellationToken).ConfigureAwait(false));
            throw new HttpRequestException(
                $"Datastore answered a {method} with {(int)response.StatusCode} {error}", inner: null, response.StatusCode);
        }

        var answer = await response.Content.ReadFromJsonAsync(MessageContext.Default.DatastoreResponse, cancellationToken)
            .ConfigureAwait(false);
        return answer!;
    }

    /// <summary>A transaction that its first lookup begins.</summary>
    private sealed class TransactionHandle
    {
        public string? Id { get; set; }

        public ReadOptions ReadOptions => Id is null ? new(NewTransaction: new()) : new(Id);
    }
}
