using System.Net.Sockets;
using Microsoft.Extensions.Options;
using StackExchange.Redis;

namespace Orleans.AdaptiveCache.Silo;

internal static class StartFailure
{
    // By the code in Redis' error. Its text is not repeated, since it can quote a command with the password.
    private static readonly (string Code, string Cause)[] RedisRefusals =
    [
        ("OOM", "Redis is full, so the membership cannot be written. Raise its maxmemory, and give a store a Redis of its own."),
        ("READONLY", $"Redis is a read-only replica. Name the primary in {Clustering.RedisSetting}."),
        ("MISCONF", "Redis refuses writes because it cannot save to its disk."),
        ("NOREPLICAS", "Redis refuses writes because too few of its replicas are connected."),
        ("NOPERM", $"The user in {Clustering.RedisSetting} may not run a command that the membership needs."),
        ("LOADING", "Redis is still loading its data. Start the server again shortly."),
    ];

    /// <summary>Says what the user can mend, or returns null for a fault that deserves its stack trace.</summary>
    public static string? Describe(Exception exception) => exception switch
    {
        RedisException or RedisTimeoutException => DescribeRedis(exception),
        OperationCanceledException => "It was stopped while starting.",
        OptionsValidationException or OrleansConfigurationException or InvalidOperationException or ArgumentException
            or FormatException or IOException or SocketException or UnauthorizedAccessException => exception.Message,
        AggregateException all => string.Join(' ', all.InnerExceptions.Select(cause => Describe(cause) ?? cause.ToString()).Distinct()),
        InvalidDataException => $"{exception.Message} {exception.GetBaseException().Message}",
        _ => exception.InnerException is { } cause ? Describe(cause) : null,
    };

    private static string DescribeRedis(Exception exception)
    {
        var words = exception.Message.Split([' ', '-', ':']);
        return RedisRefusals.Where(refusal => words.Contains(refusal.Code)).Select(refusal => refusal.Cause).FirstOrDefault()
            ?? $"Redis did not answer, or refused the password. Check {Clustering.RedisSetting}.";
    }
}
