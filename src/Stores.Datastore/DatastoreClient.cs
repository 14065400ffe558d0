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

    // The errors that Google documents as worth retrying with backoff. A conflict is an aborted transaction.
    private static readonly ResiliencePipeline Retries = new ResiliencePipelineBuilder().AddRetry(new RetryStrategyOptions
    {
        ShouldHandle = new PredicateBuilder().Handle<HttpRequestException>(error => error.StatusCode
            is null or HttpStatusCode.Conflict or HttpStatusCode.TooManyRequests or HttpStatusCode.InternalServerError
            or HttpStatusCode.BadGateway or HttpStatusCode.ServiceUnavailable or HttpStatusCode.GatewayTimeout),
        BackoffType = DelayBackoffType.Exponential,
        Delay = TimeSpan.FromMilliseconds(25),
        UseJitter = true,
        MaxRetryAttempts = 6,
    }).Build();

    private readonly HttpClient _http = new(handler);
    private readonly string? _databaseId = options.DatabaseId is null or "" or "(default)" ? null : options.DatabaseId;
    private DatastoreEndpoint? _endpoint;

    public PartitionId Partition => new(string.IsNullOrEmpty(options.Namespace) ? null : options.Namespace, _databaseId);

    /// <summary>Returns the entities that exist, by name.</summary>
    public Task<Dictionary<string, Entity>> LookUpAsync(Key[] keys, CancellationToken cancellationToken) =>
        RetryAsync(async () => (await LookUpAsync(keys, readOptions: null, cancellationToken).ConfigureAwait(false)).Found, cancellationToken);

    /// <summary>Reads at least one key and commits what <paramref name="decide"/> makes of the entities found, in one transaction.</summary>
    public Task<T> TransactAsync<T>(Key[] keys, Func<Dictionary<string, Entity>, (Mutation[] Mutations, T Result)> decide, CancellationToken cancellationToken) =>
        RetryAsync(
            async () =>
            {
                var (found, transaction) = await LookUpAsync(keys, new ReadOptions(NewTransaction: new()), cancellationToken).ConfigureAwait(false);
                try
                {
                    var (mutations, result) = decide(found);
                    await PostAsync("commit", new Request(Mode: "TRANSACTIONAL", Mutations: mutations, Transaction: transaction), cancellationToken).ConfigureAwait(false);
                    return result;
                }
                catch (HttpRequestException)
                {
                    // Frees the transaction's locks for the retry. If this fails too, they lapse by themselves.
                    Task rollback = PostAsync("rollback", new Request(Transaction: transaction), cancellationToken);
                    await rollback.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
                    throw;
                }
            },
            cancellationToken);

    public async Task<(Key[] Keys, string? Cursor)> QueryKeysAsync(string kind, Filter filter, string? cursor, CancellationToken cancellationToken)
    {
        var query = new Query([new(kind)], [new(new("__key__"))], filter, QueryPageSize, cursor);
        var batch = (await RetryAsync(() => PostAsync("runQuery", new Request(PartitionId: Partition, Query: query), cancellationToken), cancellationToken)
            .ConfigureAwait(false)).Batch;
        var keys = Array.ConvertAll(batch?.EntityResults ?? [], result => result.Entity.Key);

        // The emulator claims more results after the limit even when it has not reached the limit.
        var hasMore = batch?.MoreResults == "NOT_FINISHED" || (batch?.MoreResults != "NO_MORE_RESULTS" && keys.Length == QueryPageSize);
        return (keys, hasMore ? batch?.EndCursor : null);
    }

    public void Dispose() => _http.Dispose();

    private static Task<T> RetryAsync<T>(Func<Task<T>> attempt, CancellationToken cancellationToken) =>
        Retries.ExecuteAsync(_ => new ValueTask<T>(attempt()), cancellationToken).AsTask();

    private static string Describe(byte[] body)
    {
        try
        {
            // The messages of other errors can quote an entity's key.
            return JsonSerializer.Deserialize(body, MessageContext.Default.Response)?.Error switch
            {
                { Code: "PERMISSION_DENIED" or "UNAUTHENTICATED" or "NOT_FOUND" or "FAILED_PRECONDITION" or "RESOURCE_EXHAUSTED" } error => $"{error.Code}: {error.Message}",
                var error => error?.Code ?? "",
            };
        }
        catch (JsonException)
        {
            return "";
        }
    }

    private async Task<(Dictionary<string, Entity> Found, string? Transaction)> LookUpAsync(Key[] keys, ReadOptions? readOptions, CancellationToken cancellationToken)
    {
        var found = new Dictionary<string, Entity>();
        keys = [.. keys.DistinctBy(key => key.Name)];
        var limit = Math.Min(keys.Length, MaxLookupKeys);
        while (keys.Length > 0)
        {
            Response response;
            try
            {
                response = await PostAsync("lookup", new Request(Keys: [.. keys.Take(limit)], ReadOptions: readOptions), cancellationToken).ConfigureAwait(false);
            }
            catch (HttpRequestException error) when (limit > 1 && error.Message.Contains("exceeds maximum size", StringComparison.Ordinal))
            {
                // The emulator fails where the service would defer.
                limit /= 2;
                continue;
            }

            readOptions = response.Transaction is { } begun ? new ReadOptions(begun) : readOptions;
            foreach (var result in response.Found ?? [])
            {
                found[result.Entity.Key.Name] = result.Entity;
            }

            // The service defers keys when an answer would grow too large.
            keys = [.. response.Deferred ?? [], .. keys.Skip(limit)];
        }

        return (found, readOptions?.Transaction);
    }

    private async Task<Response> PostAsync(string method, Request body, CancellationToken cancellationToken)
    {
        var endpoint = _endpoint ??= await DatastoreEndpoint.ResolveAsync(options, _http, cancellationToken).ConfigureAwait(false);
        var project = Uri.EscapeDataString(endpoint.ProjectId);
        using var request = new HttpRequestMessage(HttpMethod.Post, new Uri(endpoint.Address, $"/v1/projects/{project}:{method}"))
        {
            Content = new ByteArrayContent(JsonSerializer.SerializeToUtf8Bytes(body with { DatabaseId = _databaseId }, MessageContext.Default.Request)),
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
            throw new HttpRequestException($"Datastore answered a {method} with {(int)response.StatusCode} {error}", inner: null, response.StatusCode);
        }

        return (await response.Content.ReadFromJsonAsync(MessageContext.Default.Response, cancellationToken).ConfigureAwait(false))!;
    }
}
