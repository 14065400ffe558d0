using System.Diagnostics;
using System.IO.Pipelines;
using System.Net.Sockets;
using Microsoft.AspNetCore.Connections;
using Orleans.AdaptiveCache.Direct;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Serving;
using Orleans.Serialization;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>A direct connection to a silo that keeps copies. It carries one message at a time, for one sender.</summary>
/// <remarks>
/// An exchange is <see cref="TrySend"/>, perhaps <see cref="Watch"/>, and then <see cref="LeaveToThread"/>. The sender does what cannot
/// block it, and the connection's own thread the rest. Whoever awaits the receipt goes on on that thread.
/// </remarks>
internal sealed class CopyConnection : IDisposable
{
    /// <summary>A connection that takes this long to open, to take a message or to answer is closed.</summary>
    private static readonly TimeSpan Patience = TimeSpan.FromMinutes(1);

    private readonly object _gate = new();
    private readonly Socket _socket = new(SocketType.Stream, ProtocolType.Tcp);
    private readonly BlockingChannel _channel;
    private readonly CopyFormat _format;
    private FrameReader? _reader;
    private FrameWriter? _writer;
    private int _mostBytesAtOnce;

    // The exchange under way belongs to the sender until it is the thread's turn.
    private volatile TaskCompletionSource<CopyReceipt>? _receipt;
    private CopyMessage? _unsent;
    private long _sentAt;
    private bool _wasPrompt;
    private bool _isSenders;
    private bool _isThreadsTurn;
    private volatile bool _isClosed;

    private CopyConnection(Serializer serializer)
    {
        _channel = new BlockingChannel(_socket);
        _format = new CopyFormat(serializer);
    }

    public bool IsClosed => _isClosed;

    /// <summary>Connects, shows the ticket, and waits for the silo to accept it.</summary>
    public static Task<CopyConnection> OpenAsync(
        DirectOffer offer, ConnectionDelegate middleware, Serializer serializer, CancellationToken shutdown)
    {
        var connection = new CopyConnection(serializer);
        var opened = new TaskCompletionSource<CopyConnection>(TaskCreationOptions.RunContinuationsAsynchronously);
        BlockingChannel.StartThread(() =>
        {
            using var channel = connection._channel;
            using var closing = shutdown.Register(connection.Dispose);
            try
            {
                connection.Open(offer, middleware);
            }
            catch (Exception exception)
            {
                opened.SetException(exception);
                return;
            }

            opened.SetResult(connection);
            connection.TakeTurns();
        });
        return opened.Task;
    }

    /// <returns>The receipt to come; null if the connection is closed, or still waits for the last.</returns>
    public Task<CopyReceipt>? TrySend(CopyMessage message)
    {
        if (_isClosed || _receipt is not null)
        {
            return null;
        }

        var receipt = new TaskCompletionSource<CopyReceipt>();
        _receipt = receipt;
        _isSenders = true;
        _sentAt = Stopwatch.GetTimestamp();
        try
        {
            // The socket's buffer is empty between exchanges, so a message that fits it cannot block.
            _unsent = _format.TryWriteUsual(message, _writer!, _mostBytesAtOnce) ? null : message;
            if (_unsent is null)
            {
                _writer!.Flush();
            }
        }
        catch (Exception exception)
        {
            _isSenders = false;
            Fail(exception);
        }

        return receipt.Task;
    }

    /// <summary>Waits on this thread for the receipt of what it has just sent, unless the last one was late.</summary>
    public void Watch(TimeSpan limit)
    {
        try
        {
            if (_isSenders && _unsent is null && _wasPrompt && _socket.Poll(limit, SelectMode.SelectRead) && _reader!.ReadSome())
            {
                _isSenders = false;
                Receive();
            }
        }
        catch (Exception exception)
        {
            _isSenders = false;
            Fail(exception);
        }
    }

    /// <summary>Has the connection's thread do what is left of the exchange, if anything.</summary>
    public void LeaveToThread()
    {
        if (!_isSenders)
        {
            return;
        }

        _isSenders = false;
        lock (_gate)
        {
            if (!_isClosed)
            {
                _isThreadsTurn = true;
                Monitor.Pulse(_gate);
                return;
            }
        }

        Fail(new IOException("The connection is closed."));
    }

    /// <summary>Closes the connection, and an exchange that is under way fails. Any thread may call it.</summary>
    public void Dispose()
    {
        _channel.Abort();
        lock (_gate)
        {
            _isClosed = true;
            Monitor.Pulse(_gate);
        }
    }

    private void Open(DirectOffer offer, ConnectionDelegate middleware)
    {
        _socket.SendTimeout = (int)Patience.TotalMilliseconds;
        _socket.ReceiveTimeout = (int)Patience.TotalMilliseconds;
        _socket.Connect(offer.Endpoint);
        var (input, output) = _channel.Open(middleware, GreetAsync);
        _reader = new FrameReader(input, CopyFormat.ReceiptBufferBytes);
        _writer = new FrameWriter(output, CopyFormat.MessageBufferBytes);

        // The kernel counts its own overhead against that size. What middleware does with a message may block.
        _mostBytesAtOnce = _channel.IsBare ? Math.Min(_socket.SendBufferSize / 2, CopyFormat.MessageBufferBytes) : 0;

        async Task GreetAsync(IDuplexPipe transport)
        {
            await transport.Output.WriteAsync(offer.Ticket).ConfigureAwait(false);
            await DirectTicket.CheckAsync(transport.Input, CopyListener.Welcome).ConfigureAwait(false);
        }
    }

    private void TakeTurns()
    {
        while (AwaitTurn())
        {
            try
            {
                if (_unsent is { } message)
                {
                    _unsent = null;
                    _format.Write(message, _writer!);
                    _writer!.Flush();
                }

                Receive();
            }
            catch (Exception exception)
            {
                Fail(exception);
            }
        }
    }

    private bool AwaitTurn()
    {
        lock (_gate)
        {
            while (!_isThreadsTurn && !_isClosed)
            {
                Monitor.Wait(_gate);
            }

            var hasTurn = _isThreadsTurn;
            _isThreadsTurn = false;
            return hasTurn;
        }
    }

    private void Receive()
    {
        var receipt = _format.ReadReceipt(_reader!.Read());
        _wasPrompt = Stopwatch.GetElapsedTime(_sentAt) <= BackupTiming.ReceiptWatch;
        Interlocked.Exchange(ref _receipt, null)!.SetResult(receipt);
    }

    private void Fail(Exception exception)
    {
        Dispose();
        _receipt?.TrySetException(exception);
    }
}
