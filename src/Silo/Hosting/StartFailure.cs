using System.Net.Sockets;
using Microsoft.Extensions.Options;
using StackExchange.Redis;

namespace Orleans.AdaptiveCache.Silo;

internal static class StartFailure
{
    /// <summary>Says what the user can mend, or returns null for a fault that deserves its stack trace.</summary>
    public static string? Describe(Exception exception) => exception switch
    {
        RedisException or RedisTimeoutException => $"Redis did not answer, or refused the password. Check {Clustering.RedisSetting}.",
        OperationCanceledException => "It was stopped while starting.",
        OptionsValidationException or OrleansConfigurationException or InvalidOperationException or ArgumentException
            or FormatException or IOException or SocketException or UnauthorizedAccessException => exception.Message,
        AggregateException all => string.Join(' ', all.InnerExceptions.Select(cause => Describe(cause) ?? cause.ToString()).Distinct()),
        InvalidDataException => $"{exception.Message} {exception.GetBaseException().Message}",
        _ => exception.InnerException is { } cause ? Describe(cause) : null,
    };
}
