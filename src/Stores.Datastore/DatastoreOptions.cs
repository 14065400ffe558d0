using Google.Apis.Auth.OAuth2;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>Settings of the Datastore store, bound from <c>AdaptiveCache:Store</c>.</summary>
public sealed class DatastoreOptions
{
    /// <summary>
    /// Gets or sets the project. The default is <c>DATASTORE_PROJECT_ID</c>, then <c>GOOGLE_CLOUD_PROJECT</c>, then the credential's
    /// own.
    /// </summary>
    public string? ProjectId { get; set; }

    /// <summary>Gets or sets the database, or null for the project's default one.</summary>
    public string? DatabaseId { get; set; }

    /// <summary>Gets or sets the namespace, or null for the default one.</summary>
    public string? Namespace { get; set; }

    /// <summary>
    /// Gets or sets the <c>host:port</c> of an emulator, to which no credential is sent. The default is <c>DATASTORE_EMULATOR_HOST</c>.
    /// </summary>
    public string? EmulatorHost { get; set; }

    /// <summary>Gets or sets the credential, in code only. The default is the application default credential.</summary>
    public GoogleCredential? Credential { get; set; }
}
