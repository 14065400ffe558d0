using Google.Apis.Auth.OAuth2;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>Where requests go, and as whom.</summary>
internal sealed record DatastoreEndpoint(Uri Address, string ProjectId, ITokenAccess? Credential)
{
    private const string Scope = "https://www.googleapis.com/auth/datastore";

    public static Uri? EmulatorAddress(string host) =>
        Uri.TryCreate(host.StartsWith("http://", StringComparison.Ordinal) ? host : $"http://{host}", UriKind.Absolute, out var address)
        && address.PathAndQuery == "/" ? address : null;

    public static async Task<DatastoreEndpoint> ResolveAsync(DatastoreOptions options, HttpClient http, CancellationToken cancellationToken)
    {
        if (options.EmulatorHost is { } host)
        {
            // The emulator takes any project.
            return new DatastoreEndpoint(EmulatorAddress(host)!, options.ProjectId ?? "adaptive-cache", Credential: null);
        }

        var credential = options.Credential ?? await GoogleCredential.GetApplicationDefaultAsync(cancellationToken).ConfigureAwait(false);
        var projectId = options.ProjectId ?? credential.UnderlyingCredential switch
        {
            ServiceAccountCredential { ProjectId: { } own } => own,
            ComputeCredential => await AskMetadataServerAsync(http, cancellationToken).ConfigureAwait(false),
            _ => throw new InvalidOperationException($"The Google credential names no project. Set {DriverSettings.Section}:ProjectId."),
        };
        var scoped = credential.IsCreateScopedRequired ? credential.CreateScoped(Scope) : credential;
        return new DatastoreEndpoint(new Uri("https://datastore.googleapis.com"), projectId, scoped);
    }

    // Cloud Run puts the project in no environment variable.
    private static async Task<string> AskMetadataServerAsync(HttpClient http, CancellationToken cancellationToken)
    {
        using var request = new HttpRequestMessage(HttpMethod.Get, "http://metadata.google.internal/computeMetadata/v1/project/project-id");
        request.Headers.Add("Metadata-Flavor", "Google");
        using var response = await http.SendAsync(request, cancellationToken).ConfigureAwait(false);
        return await response.EnsureSuccessStatusCode().Content.ReadAsStringAsync(cancellationToken).ConfigureAwait(false);
    }
}
